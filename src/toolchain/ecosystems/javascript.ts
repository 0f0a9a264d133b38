import type { ProjectCommand } from '../projects/project.ts';
import { skipReasonInText, suggestsExtraNeeds } from '../projects/skip-reasons.ts';
import { fileText, hasFile, joinPath, type SourceFolder, selfAndParents, unique } from '../projects/snapshot.ts';
import type { DetectedStep } from '../projects/step.ts';
import { commandLine, operands, splitStatements } from '../shell-scripts.ts';
import { actionInput, type DetectedSteps, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';
import { recogniseJavaScript } from './javascript-commands.ts';
import { globalTools } from './javascript-globals.ts';
import { detectNodeManager, installNodeManager, type NodeManager, strictInstall } from './javascript-install.ts';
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

export function scriptCommand(manager: string, name: string): string {
  // `bun test` is Bun's own runner, and not the script.
  return name === 'test' && manager !== 'bun' ? `${manager} test` : commandLine([manager, 'run', name]);
}

export const javascriptEcosystem: Ecosystem = {
  name: 'javascript',
  manifest: /^package\.json$/,
  otherFiles: /^(pnpm-(lock|workspace)\.yaml|yarn\.lock|\.yarnrc\.yml|\.nvmrc|\.node-version)$/,
  // A package.json that only sets `type` or `main` for a folder of source code is no project.
  isProject(folder) {
    if (!hasFile(folder, 'package.json')) return false;
    return (
      folder.directory === '.' || hasInvalidManifest(folder) || packageScripts(folder).size > 0 || needsInstall(folder)
    );
  },
  covers: isWorkspaceMember,
  localDependencies: (folder) =>
    Object.values(packageDependencies(folder)).flatMap((range) => {
      const path = /^(?:file:|link:|portal:|(?=\.\.?\/))(.+)/.exec(String(range))?.[1];
      return path ? [joinPath(folder.directory, path)] : [];
    }),
  recognise: recogniseJavaScript,

  scripts(folder) {
    const { name: manager } = detectNodeManager(installRoot(folder));
    const path = joinPath(folder.directory, 'package.json');
    const calls = (groups: string[][]) =>
      groups.map((names) =>
        names
          .filter((name) => packageScripts(folder).has(name))
          .map((name) => ({ script: scriptCommand(manager, name), source: `${path}, script ${name}` })),
      );
    // If the `test` script ends in an upload or a browser run, the tests that it starts with can still run.
    const statements = splitStatements(packageScripts(folder).get('test') ?? '');
    const leading = statements.filter((_, index) => !skipReasonInText(statements.slice(0, index).join('\n')));
    const partial = leading.map((script) => ({ script, source: `${path}, part of script test` }));
    const usual = [...calls(SCRIPTS.test).flat(), ...partial];
    // Without a main script, each of the scripts such as `test:api` is a suite of its own.
    const suites = [...packageScripts(folder).keys()].filter(
      (name) => /^test[:-]/.test(name) && !suggestsExtraNeeds(name),
    );
    const test =
      usual.length > 0
        ? [usual]
        : calls(suites.filter((name) => !/cov|debug|update|ui$/.test(name)).map((name) => [name]));
    return { build: calls(SCRIPTS.build), lint: calls(SCRIPTS.lint), format: calls(SCRIPTS.format), test };
  },

  commands(folder, found) {
    const root = installRoot(folder);
    const installs = workflowInstalls(found);
    const manager = detectNodeManager(
      root,
      installs.map(({ words }) => words[0] ?? ''),
    );
    const provided = installNodeManager(manager, root, found.jobs);
    const globals = globalTools(found, manager.name);
    const wanted = manager.lockfile || manager.berry || hasInvalidManifest(root) || needsInstall(root);
    const install = wanted ? [{ ...installCommand(manager, installs), directory: root.directory }] : [];
    const ownTests = manager.name === 'bun' && folder.tree.paths.some((path) => /[._](test|spec)\.[jt]sx?$/.test(path));
    const hasScript = SCRIPTS.test.flat().some((name) => packageScripts(folder).has(name));
    return {
      setup: [...(provided ? [provided.command] : []), ...globals.map(({ command }) => command), ...install],
      build: [
        ...prepareBuild(folder, manager, found.build),
        ...found.build.map(({ command, job }) => (job ? command : { ...command, mayBeUnused: true })),
      ],
      // A workspace's packages find each other's types in what the build writes.
      lint: found.lint.map(({ command, job }) =>
        !job && workspaceMembers(root).length > 0 ? { ...command, needsBuild: true } : command,
      ),
      test: detectedOr(
        found.test,
        ...(ownTests && !hasScript ? [defaultCommand('bun test', manager.lockfile ?? 'Bun')] : []),
      ),
      binFolders: [
        ...unique([folder, root].map(({ directory }) => joinPath(directory, 'node_modules/.bin'))),
        ...(provided ? [provided.binFolder] : []),
        ...globals.map(({ binFolder }) => binFolder),
      ],
      env: environmentFor(manager),
    };
  },

  setupAction(folder, jobs) {
    const files = selfAndParents(folder).flatMap((each) => [fileText(each, '.nvmrc'), fileText(each, '.node-version')]);
    const pinned = files.map((text) => /^v?([\w./*]+)\s*$/.exec(text)?.[1]).find(Boolean);
    const version = pinned ?? actionInput(jobs, /setup-node/, 'node-version');
    // The oldest entry of a test matrix is often one that today's tools no longer run on.
    const usable = version && (pinned || !(Number.parseInt(version, 10) < 20));
    return { uses: 'actions/setup-node@v4', with: { 'node-version': usable ? version : 'lts/*' } };
  },
};

function hasInvalidManifest(folder: SourceFolder): boolean {
  return Object.keys(packageJsonOf(folder)).length === 0 && !/^\s*\{\s*\}\s*$/.test(fileText(folder, 'package.json'));
}

function needsInstall(folder: SourceFolder): boolean {
  return Object.keys(packageDependencies(folder)).length > 0 || workspaceMembers(folder).length > 0;
}

interface WorkflowInstall {
  words: string[];
  source: string;
}

/** The workflow steps that install the project's own dependencies, those of the test job first. */
function workflowInstalls({ workflowSteps, test }: DetectedSteps): WorkflowInstall[] {
  const inTestJob = (step: DetectedStep): number => Number(test.some(({ job }) => job === step.job));
  return workflowSteps
    .filter(({ role, refusal }) => role === 'setup' && !refusal)
    .sort((a, b) => inTestJob(b) - inTestJob(a))
    .flatMap(({ calls, command }) => calls.map(({ words }) => ({ words, source: command.source })))
    .filter(({ words }) => /^(install|i|ci|)$/.test(operands(words.slice(1), /^--(prefix|cwd|dir)$/).join(' ')));
}

/** It is as strict about the lockfile as CI's install is. */
function installCommand(manager: NodeManager, installs: WorkflowInstall[]): ProjectCommand {
  const { name, lockfile, berry } = manager;
  const own = installs.filter(({ words }) => words[0] === name);
  const options = own[0]?.words.filter((word) => KEPT_INSTALL_OPTION.test(word)) ?? [];
  // pnpm and newer Yarn are strict in CI unless told otherwise.
  const isStrict = ({ words }: WorkflowInstall): boolean =>
    name === 'pnpm' || berry
      ? !words.includes('--no-frozen-lockfile')
      : words.some((word) => /^(ci|--frozen-lockfile|--immutable)$/.test(word));
  const lenient = lockfile && own.length > 0 && !own.some(isStrict);
  const kept = options.filter((option) => lenient || option !== '--no-frozen-lockfile');
  const script = [
    lenient ? `${name} install` : strictInstall(manager),
    ...kept,
    ...(name === 'npm' ? ['--no-audit --no-fund'] : []),
  ].join(' ');
  return own[0] ? { script, source: own[0].source } : defaultCommand(script, lockfile ?? 'package.json');
}

/** An install runs `prepare` on one tree only, so a `prepare` that builds must run again on each tree under test. */
function prepareBuild(folder: SourceFolder, { name }: NodeManager, build: DetectedStep[]): ProjectCommand[] {
  const body = packageScripts(folder).get('prepare') ?? '';
  const builds = /\b(build|compile|tsc|tsup|tsdown|tshy|rollup|webpack|babel|unbuild|microbundle)\b/.test(body);
  const source = `${joinPath(folder.directory, 'package.json')}, script prepare`;
  return builds && build.length === 0
    ? [{ script: scriptCommand(name, 'prepare'), source, definition: body, exemptFromAllowList: true }]
    : [];
}

/** The machine's Node may be older than CI's. npm only warns about that, and the others are made to do the same. */
function environmentFor({ name, berry }: NodeManager): Record<string, string> {
  // pnpm would otherwise replace itself with the pinned version, even one that cannot run on this Node.
  if (name === 'pnpm') return { npm_config_manage_package_manager_versions: 'false' };
  return name === 'yarn' && !berry ? { YARN_IGNORE_ENGINES: 'true' } : {};
}
