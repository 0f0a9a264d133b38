import { capture, filterMatching, someMatch } from '../patterns.ts';
import type { ProjectCommand } from '../projects/project.ts';
import { skipReasonInText, suggestsExtraNeeds } from '../projects/skip-reasons.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { commandLine, splitStatements } from '../shell-scripts.ts';
import { actionInput, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';
import { recogniseJavaScript } from './javascript-commands.ts';
import { detectNodeManager, MANAGER_LOCKFILES, needsInstall, nodeSetup } from './javascript-install.ts';
import { isWorkspaceMember, packageDependencies, packageScripts, workspaceMembers } from './javascript-packages.ts';

const SCRIPTS = {
  build: [['build', 'compile']],
  lint: [
    ['lint:check', 'lint:ci', 'lint', 'eslint'],
    ['typecheck', 'type-check', 'check-types', 'check:types', 'types:check', 'lint:types', 'check'],
    ['format:check', 'fmt:check', 'check-format', 'check:format', 'prettier:check', 'format', 'prettier'],
  ],
  format: [['format', 'fmt', 'format:write', 'format:fix', 'prettier:write', 'prettier:fix', 'prettier']],
  test: [['test', 'test:unit', 'test:ci', 'unit', 'tests']],
};

function scriptCommand(manager: string, name: string): string {
  // `bun test` starts Bun's own test runner instead of the script.
  return name === 'test' && manager !== 'bun' ? `${manager} test` : commandLine([manager, 'run', name]);
}

export const javascriptEcosystem: Ecosystem = {
  name: 'javascript',
  manifest: /^package\.json$/,
  otherFiles: /^(pnpm-(lock|workspace)\.yaml|yarn\.lock|\.yarnrc\.yml|\.nvmrc|\.node-version)$/,
  // Deno is not supported, but its lockfile must not be reviewed or formatted as code.
  lockfiles: [...MANAGER_LOCKFILES.map(([, file]) => file), 'deno.lock'],
  installFiles:
    /(^|\/)(package\.json|pnpm-workspace\.yaml|\.npmrc|\.yarnrc(\.yml)?|\.pnpmfile\.cjs|bunfig\.toml|patches\/[^/]*\.patch)$/,
  // A package.json that only sets `type` or `main` for a source folder does not make it a project.
  isProject: (folder) => folder.directory === '.' || packageScripts(folder).size > 0 || needsInstall(folder),
  covers: isWorkspaceMember,
  localDependencies: (folder) =>
    Object.values(packageDependencies(folder)).flatMap((range) => {
      const path = capture(String(range), /^(?:file:|link:|portal:|(?=\.\.?\/))(.+)/);
      return path ? [folder.resolve(path)] : [];
    }),
  recognise: recogniseJavaScript,

  scripts(folder) {
    const { name: manager } = detectNodeManager(folder);
    const path = folder.resolve('package.json');
    const calls = (groups: string[][]) =>
      groups.map((names) =>
        names
          .filter((name) => packageScripts(folder).has(name))
          .map((name) => ({ script: scriptCommand(manager, name), source: `${path}, script ${name}` })),
      );
    // If the `test` script ends with an upload or a browser run, the commands before that can still run.
    const statements = splitStatements(packageScripts(folder).get('test') ?? '');
    const leading = statements.filter((_, index) => !skipReasonInText(statements.slice(0, index).join('\n')));
    const partial = leading.map((script) => ({ script, source: `${path}, part of script test` }));
    const usual = [...calls(SCRIPTS.test).flat(), ...partial];
    // Without a main script, each of the scripts such as `test:api` is a suite of its own.
    const suiteGroups = filterMatching([...packageScripts(folder).keys()], /^test[:-]/)
      .filter((name) => !suggestsExtraNeeds(name) && !/cov|debug|update|ui$/.test(name))
      .map((name) => [name]);
    const test = usual.length > 0 ? [usual] : calls(suiteGroups);
    return { build: calls(SCRIPTS.build), lint: calls(SCRIPTS.lint), format: calls(SCRIPTS.format), test };
  },

  commands(folder, detected) {
    const { manager, ...setup } = nodeSetup(folder, detected);
    const hasBunTests = manager.name === 'bun' && someMatch(folder.tree.paths, /[._](test|spec)\.[jt]sx?$/);
    const hasScript = SCRIPTS.test.flat().some((name) => packageScripts(folder).has(name));
    const defaultTest = hasBunTests && !hasScript && defaultCommand('bun test', manager.lockfile ?? 'Bun');
    const builds = detected.build.map(({ command, job }) => (job ? command : { ...command, mayBeUnused: true }));
    // The packages of a workspace find each other's types in the build's output.
    const isWorkspace = workspaceMembers(manager.root).length > 0;
    return {
      ...setup,
      build: builds.length > 0 ? builds : installScriptBuilds(folder, manager.name),
      lint: detected.lint.map(({ command, job }) => (!job && isWorkspace ? { ...command, needsBuild: true } : command)),
      test: detectedOr(detected.test, defaultTest),
    };
  },

  setupAction(folder, jobs) {
    const files = folder.selfAndParents().flatMap((each) => [each.text('.nvmrc'), each.text('.node-version')]);
    const pinned = files.map((text) => capture(text, /^v?([\w./*]+)\s*$/)).find(Boolean);
    const version = pinned ?? actionInput(jobs, /setup-node/, 'node-version');
    // The oldest Node version in a test matrix is often too old for current tools.
    const usable = version && (pinned || !(Number.parseInt(version, 10) < 20));
    return { uses: 'actions/setup-node@v6', with: { 'node-version': usable ? version : 'lts/*' } };
  },
};

/** The install runs these scripts on only one tree. If one of them builds, it must run again on each tested tree. */
function installScriptBuilds(folder: SourceFolder, manager: string): ProjectCommand[] {
  return ['postinstall', 'prepare'].flatMap((name) => {
    const body = packageScripts(folder).get(name) ?? '';
    if (!/\b(build|compile|tsc|tsup|tsdown|tshy|rollup|webpack|babel|unbuild|microbundle)\b/.test(body)) return [];
    const source = `${folder.resolve('package.json')}, script ${name}`;
    return { script: scriptCommand(manager, name), source, definition: body, exemptFromAllowList: true };
  });
}
