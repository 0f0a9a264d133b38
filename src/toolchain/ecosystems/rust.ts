import { posix } from 'node:path';
import { isInside } from '../../paths.ts';
import { captures, someMatch } from '../patterns.ts';
import type { ProjectCommand } from '../projects/project.ts';
import { commandLine, optionValues, parseSingleCall } from '../shell-scripts.ts';
import { asStrings, valueAt } from '../untyped-data.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

export const rustEcosystem: Ecosystem = {
  name: 'rust',
  hasStandardRunner: true,
  manifest: /^Cargo\.toml$/,
  otherFiles: /^rust-toolchain(\.toml)?$/,
  lockfiles: ['Cargo.lock'],
  installFiles: /(^|\/)((Cargo\.toml|rust-toolchain(\.toml)?)$|\.cargo\/)/,
  covers(folder, inner) {
    const { workspace } = folder.data('Cargo.toml');
    const excluded = asStrings(valueAt(workspace, 'exclude')).some((path) => isInside(inner, folder.resolve(path)));
    return workspace !== undefined && !excluded && !folder.tree.folder(inner).data('Cargo.toml').workspace;
  },
  localDependencies: (folder) =>
    captures(folder.text('Cargo.toml'), /\bpath\s*=\s*"([^"]+)(?<!\.rs)"/g).map(folder.resolve),

  recognise([program, ...allArgs], folder) {
    if (program === 'rustup') return { role: 'setup' };
    if (program === 'cross') return allArgs[0] === 'test' ? { role: 'test' } : {};
    if (program !== 'cargo') return undefined;
    const toolchain = allArgs[0]?.startsWith('+') ? allArgs[0] : undefined;
    const [verb = '', ...args] = allArgs.slice(toolchain ? 1 : 0);
    if (toolchain === '+stable') return { replace: 'required', runs: [commandLine(['cargo', verb, ...args])] };
    const [manifest] = optionValues(args, '--manifest-path');
    const needsOtherToolchain = toolchain || someMatch(args, /^(-Z|--target($|=))/);
    const shared = {
      directory: manifest ? folder.resolve(posix.dirname(manifest)) : undefined,
      skipReason: needsOtherToolchain ? 'It needs another toolchain or target.' : undefined,
    };
    if (verb === 'test' && someMatch(args, /^--(no-run|benches|ignored)$/)) return { role: 'harmless' };
    if (verb === 'test') return { ...shared, role: 'test' };
    if (/^(nextest|miri|hack|llvm-cov|tarpaulin)$/.test(verb))
      return { role: 'test', skipReason: `It needs cargo-${verb}, which set-up does not install.` };
    if (verb === 'clippy')
      return { ...shared, role: args.includes('--fix') ? 'format' : 'lint', ifInstalled: 'cargo-clippy' };
    if (verb === 'fmt')
      return { ...shared, role: args.includes('--check') ? 'lint' : 'format', ifInstalled: 'cargo-fmt' };
    if (verb === 'build' || verb === 'check') return { ...shared, role: 'build' };
    return /^(fetch|install|update|generate-lockfile)$/.test(verb) ? { role: 'setup' } : {};
  },

  commands(folder, detected) {
    const defaultTest = defaultCommand('cargo test --workspace', 'Cargo.toml');
    const test = detectedOr(detected.test, defaultTest).map(withoutDeniedWarnings);
    const wordsInCi = detected.workflowSteps.flatMap(({ calls }) => calls.flatMap(({ words }) => words));
    const locked = folder.has('Cargo.lock') && (detected.workflowSteps.length === 0 || wordsInCi.includes('--locked'));
    return {
      // Toolchains come from the machine. Otherwise rustup tries to install what rust-toolchain.toml lists.
      env: { RUSTUP_AUTO_INSTALL: '0' },
      setup: [defaultCommand(locked ? 'cargo fetch --locked' : 'cargo fetch', 'Cargo.toml')],
      // The build uses the options of the test commands, so that nothing is compiled twice.
      build: test
        .filter(({ script }) => script.startsWith('cargo test') && !script.includes('--doc') && parseSingleCall(script))
        .map((command) => ({ ...command, script: `${command.script.replace(/ -- .*/, '')} --no-run` })),
      test: test.map((command) => ({
        ...command,
        script: command.script.includes('--no-fail-fast')
          ? command.script
          : command.script.replace(/\bcargo test\b(.*?)(?= -- | [|>]|$)/, '$& --no-fail-fast'),
      })),
    };
  },

  setupAction(folder) {
    const channel = asStrings(valueAt(folder.data('rust-toolchain.toml'), 'toolchain', 'channel'))[0];
    const toolchain = channel ?? /^[\w.-]+(?=\s*$)/.exec(folder.text('rust-toolchain'))?.[0] ?? 'stable';
    return { uses: 'dtolnay/rust-toolchain@master', with: { toolchain, components: 'clippy, rustfmt' } };
  },
};

/** The machine's compiler may give warnings that CI's compiler does not. They must not stop the tests from running. */
function withoutDeniedWarnings(command: ProjectCommand): ProjectCommand {
  const env = Object.entries(command.env ?? {}).flatMap(([name, value]) => {
    const kept = name.endsWith('FLAGS') ? value.replace(/(-D|--deny)[ =]?warnings/, '').trim() : value;
    return kept || kept === value ? [[name, kept]] : [];
  });
  return { ...command, env: Object.fromEntries(env) };
}
