import { posix } from 'node:path';
import type { ProjectCommand } from '../projects/project.ts';
import { asStrings, fileData, fileText, hasFile, isInside, joinPath, valueAt } from '../projects/snapshot.ts';
import { commandLine, optionValues, parseSingleCall } from '../shell-scripts.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

export const rustEcosystem: Ecosystem = {
  name: 'rust',
  hasStandardRunner: true,
  manifest: /^Cargo\.toml$/,
  otherFiles: /^rust-toolchain(\.toml)?$/,
  covers(folder, inner) {
    const { workspace } = fileData(folder, 'Cargo.toml');
    const excluded = asStrings(valueAt(workspace, 'exclude')).some((path) =>
      isInside(inner, joinPath(folder.directory, path)),
    );
    return workspace !== undefined && !excluded && !fileData({ ...folder, directory: inner }, 'Cargo.toml').workspace;
  },
  localDependencies: (folder) =>
    [...fileText(folder, 'Cargo.toml').matchAll(/\bpath\s*=\s*"([^"]+)(?<!\.rs)"/g)].map((match) =>
      joinPath(folder.directory, match[1] ?? ''),
    ),

  recognise([program, ...all], folder) {
    if (program === 'rustup') return { role: 'setup' };
    if (program === 'cross') return all[0] === 'test' ? { role: 'test' } : {};
    if (program !== 'cargo') return undefined;
    const toolchain = all[0]?.startsWith('+') ? all[0] : undefined;
    const [verb = '', ...args] = all.slice(toolchain ? 1 : 0);
    if (toolchain === '+stable')
      return { replace: 'required', runs: [{ script: commandLine(['cargo', verb, ...args]) }] };
    const [manifest] = optionValues(args, '--manifest-path');
    const special = toolchain || args.some((word) => /^(-Z|--target($|=))/.test(word));
    const shared = {
      directory: manifest ? joinPath(folder.directory, posix.dirname(manifest)) : undefined,
      refusal: special ? 'It needs another toolchain or target.' : undefined,
    };
    if (verb === 'test' && args.some((word) => /^--(no-run|benches|ignored)$/.test(word))) return { role: 'harmless' };
    if (verb === 'test') return { ...shared, role: 'test' };
    if (/^(nextest|miri|hack|llvm-cov|tarpaulin)$/.test(verb))
      return { role: 'test', refusal: `It needs cargo-${verb}, which set-up does not install.` };
    if (verb === 'clippy')
      return { ...shared, role: args.includes('--fix') ? 'format' : 'lint', ifInstalled: 'cargo-clippy' };
    if (verb === 'fmt')
      return { ...shared, role: args.includes('--check') ? 'lint' : 'format', ifInstalled: 'cargo-fmt' };
    if (verb === 'build' || verb === 'check') return { ...shared, role: 'build' };
    return /^(fetch|install|update|generate-lockfile)$/.test(verb) ? { role: 'setup' } : {};
  },

  commands(folder, found) {
    const test = detectedOr(found.test, defaultCommand('cargo test --workspace', 'Cargo.toml')).map(
      withoutDeniedWarnings,
    );
    const locked =
      hasFile(folder, 'Cargo.lock') &&
      (found.workflowSteps.length === 0 ||
        found.workflowSteps.some(({ calls }) => calls.some(({ words }) => words.includes('--locked'))));
    const direct = test.filter(({ script }) => script.startsWith('cargo test') && parseSingleCall(script));
    return {
      // Toolchains come from the machine. Otherwise rustup tries to install what rust-toolchain.toml lists.
      env: { RUSTUP_AUTO_INSTALL: '0' },
      setup: [defaultCommand(locked ? 'cargo fetch --locked' : 'cargo fetch', 'Cargo.toml')],
      // It compiles exactly what the tests use, so nothing is compiled twice.
      build: direct
        .filter(({ script }) => !script.includes('--doc'))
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
    const channel = asStrings(valueAt(fileData(folder, 'rust-toolchain.toml'), 'toolchain', 'channel'))[0];
    const toolchain = channel ?? /^[\w.-]+(?=\s*$)/.exec(fileText(folder, 'rust-toolchain'))?.[0] ?? 'stable';
    return { uses: 'dtolnay/rust-toolchain@master', with: { toolchain, components: 'clippy, rustfmt' } };
  },
};

/** The machine's compiler may warn where CI's does not, and that must not keep the tests from running. */
function withoutDeniedWarnings(command: ProjectCommand): ProjectCommand {
  const env = Object.entries(command.env ?? {}).flatMap(([name, value]) => {
    const kept = name.endsWith('FLAGS') ? value.replace(/(-D|--deny)[ =]?warnings/, '').trim() : value;
    return kept || kept === value ? [[name, kept]] : [];
  });
  return { ...command, env: Object.fromEntries(env) };
}
