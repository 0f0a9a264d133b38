import { unique } from '../../collections.ts';
import { capture, filterMatching, someMatch } from '../patterns.ts';
import type { ProjectCommand } from '../projects/project.ts';
import { skipReasonInText, suggestsExtraNeeds } from '../projects/skip-reasons.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import type { DetectedStep } from '../projects/step.ts';
import { commandLine, operands, splitStatements } from '../shell-scripts.ts';
import { actionInput, type DetectedSteps, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';
import { recogniseJavaScript } from './javascript-commands.ts';
import {
  detectNodeManager,
  globalTools,
  installNodeManager,
  MANAGER_LOCKFILES,
  type NodeManager,
  strictInstall,
} from './javascript-install.ts';
import {
  installRoot,
  isWorkspaceMember,
  packageDependencies,
  packageJsonOf,
  packageScripts,
  workspaceMembers,
} from './javascript-packages.ts';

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
const KEPT_INSTALL_OPTION = /^--(legacy-peer-deps|force|ignore-scripts|ignore-engines|no-frozen-lockfile|include=\w+)$/;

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
  isProject: (folder) =>
    folder.directory === '.' || hasInvalidManifest(folder) || packageScripts(folder).size > 0 || needsInstall(folder),
  covers: isWorkspaceMember,
  localDependencies: (folder) =>
    Object.values(packageDependencies(folder)).flatMap((range) => {
      const path = capture(String(range), /^(?:file:|link:|portal:|(?=\.\.?\/))(.+)/);
      return path ? [folder.resolve(path)] : [];
    }),
  recognise: recogniseJavaScript,

  scripts(folder) {
    const { name: manager } = detectNodeManager(installRoot(folder));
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
    const root = installRoot(folder);
    const installs = workflowInstalls(detected);
    const usedInCi = installs.map(({ words }) => words[0] ?? '');
    const manager = detectNodeManager(root, usedInCi);

    const shouldInstall = manager.lockfile || manager.berry || hasInvalidManifest(root) || needsInstall(root);

    const hasBunTests = manager.name === 'bun' && someMatch(folder.tree.paths, /[._](test|spec)\.[jt]sx?$/);
    const hasScript = SCRIPTS.test.flat().some((name) => packageScripts(folder).has(name));
    return {
      tools: [...installNodeManager(manager, root, detected.jobs), ...globalTools(detected, manager.name)],
      setup: shouldInstall ? [{ ...installCommand(manager, installs), directory: root.directory }] : [],
      build: [
        ...prepareBuild(folder, manager, detected.build),
        ...detected.build.map(({ command, job }) => (job ? command : { ...command, mayBeUnused: true })),
      ],
      // The packages of a workspace find each other's types in the build's output.
      lint: detected.lint.map(({ command, job }) =>
        !job && workspaceMembers(root).length > 0 ? { ...command, needsBuild: true } : command,
      ),
      test: detectedOr(
        detected.test,
        hasBunTests && !hasScript && defaultCommand('bun test', manager.lockfile ?? 'Bun'),
      ),
      binFolders: unique([folder, root].map((each) => each.resolve('node_modules/.bin'))),
      env: environmentFor(manager),
    };
  },

  setupAction(folder, jobs) {
    const files = folder.selfAndParents().flatMap((each) => [each.text('.nvmrc'), each.text('.node-version')]);
    const pinned = files.map((text) => capture(text, /^v?([\w./*]+)\s*$/)).find(Boolean);
    const version = pinned ?? actionInput(jobs, /setup-node/, 'node-version');
    // The oldest Node version in a test matrix is often too old for current tools.
    const usable = version && (pinned || !(Number.parseInt(version, 10) < 20));
    return { uses: 'actions/setup-node@v4', with: { 'node-version': usable ? version : 'lts/*' } };
  },
};

function hasInvalidManifest(folder: SourceFolder): boolean {
  return Object.keys(packageJsonOf(folder)).length === 0 && !/^\s*\{\s*\}\s*$/.test(folder.text('package.json'));
}

function needsInstall(folder: SourceFolder): boolean {
  return Object.keys(packageDependencies(folder)).length > 0 || workspaceMembers(folder).length > 0;
}

interface WorkflowInstall {
  words: string[];
  source: string;
}

/** Returns the workflow calls that install the project's own dependencies. Those of the test job come first. */
function workflowInstalls({ workflowSteps, test }: DetectedSteps): WorkflowInstall[] {
  const inTestJob = (step: DetectedStep): number => Number(test.some(({ job }) => job === step.job));
  return workflowSteps
    .filter(({ role, skipReason }) => role === 'setup' && !skipReason)
    .sort((a, b) => inTestJob(b) - inTestJob(a))
    .flatMap(({ calls, command }) => calls.map(({ words }) => ({ words, source: command.source })))
    .filter(({ words }) => /^(install|i|ci|)$/.test(operands(words.slice(1), /^--(prefix|cwd|dir)$/).join(' ')));
}

/** Returns an install command that is as strict about the lockfile as the workflow's install. */
function installCommand(manager: NodeManager, installs: WorkflowInstall[]): ProjectCommand {
  const { name, lockfile, berry } = manager;
  const managerInstalls = installs.filter(({ words }) => words[0] === name);
  const options = filterMatching(managerInstalls[0]?.words ?? [], KEPT_INSTALL_OPTION);
  // pnpm and newer Yarn are strict in CI unless told otherwise.
  const isStrict = ({ words }: WorkflowInstall): boolean =>
    name === 'pnpm' || berry
      ? !words.includes('--no-frozen-lockfile')
      : someMatch(words, /^(ci|--frozen-lockfile|--immutable)$/);
  const lenient = lockfile && managerInstalls.length > 0 && !managerInstalls.some(isStrict);
  const kept = options.filter((option) => lenient || option !== '--no-frozen-lockfile');
  const install = lenient ? `${name} install` : strictInstall(manager);
  const script = [install, ...kept, ...(name === 'npm' ? ['--no-audit --no-fund'] : [])].join(' ');
  return managerInstalls[0]
    ? { script, source: managerInstalls[0].source }
    : defaultCommand(script, lockfile ?? 'package.json');
}

/**
 * The install runs the `prepare` script on only one tree. If that script builds, it must run again on each tested tree.
 */
function prepareBuild(folder: SourceFolder, { name }: NodeManager, build: DetectedStep[]): ProjectCommand[] {
  const body = packageScripts(folder).get('prepare') ?? '';
  const builds = /\b(build|compile|tsc|tsup|tsdown|tshy|rollup|webpack|babel|unbuild|microbundle)\b/.test(body);
  const source = `${folder.resolve('package.json')}, script prepare`;
  return builds && build.length === 0
    ? [{ script: scriptCommand(name, 'prepare'), source, definition: body, exemptFromAllowList: true }]
    : [];
}

/**
 * The machine's Node may be older than CI's. npm only warns about that, and these variables make the others do the
 * same.
 */
function environmentFor({ name, berry }: NodeManager): Record<string, string> {
  // pnpm would otherwise replace itself with the pinned version, even one that cannot run on this Node.
  if (name === 'pnpm') return { npm_config_manage_package_manager_versions: 'false' };
  return name === 'yarn' && !berry ? { YARN_IGNORE_ENGINES: 'true' } : {};
}
