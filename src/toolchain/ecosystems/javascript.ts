import type { ProjectCommand } from '../projects/project.ts';
import { namesExtraNeeds, refusalInText } from '../projects/refusals.ts';
import { commandLine, operands, statementsOf } from '../projects/statements.ts';
import type { Step } from '../projects/step.ts';
import { type Folder, hasFile, join, textOf, unique, upwards } from '../projects/tree.ts';
import { actionInput, convention, type Ecosystem, type Found, foundOr } from './ecosystem.ts';
import { recogniseJavaScript } from './javascript-commands.ts';
import { globalTools } from './javascript-globals.ts';
import { type Manager, managerOf, provideManager, strictInstall } from './javascript-managers.ts';
import { dependenciesOf, installRoot, isMember, manifestOf, membersOf, scriptsOf } from './javascript-packages.ts';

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

export function runScript(manager: string, name: string): string {
  // `bun test` is Bun's own runner, and not the script.
  return name === 'test' && manager !== 'bun' ? `${manager} test` : commandLine([manager, 'run', name]);
}

export const javascript: Ecosystem = {
  name: 'javascript',
  manifest: /^package\.json$/,
  reads: /^(pnpm-(lock|workspace)\.yaml|yarn\.lock|\.yarnrc\.yml|\.nvmrc|\.node-version)$/,
  // A package.json that only sets `type` or `main` for a folder of source code is no project.
  isProject(folder) {
    if (!hasFile(folder, 'package.json')) return false;
    return folder.directory === '.' || isBroken(folder) || scriptsOf(folder).size > 0 || needsInstall(folder);
  },
  covers: isMember,
  uses: (folder) =>
    Object.values(dependenciesOf(folder)).flatMap((range) => {
      const path = /^(?:file:|link:|portal:|(?=\.\.?\/))(.+)/.exec(String(range))?.[1];
      return path ? [join(folder.directory, path)] : [];
    }),
  recognise: recogniseJavaScript,

  scripts(folder) {
    const { name: manager } = managerOf(installRoot(folder));
    const path = join(folder.directory, 'package.json');
    const calls = (groups: string[][]) =>
      groups.map((names) =>
        names
          .filter((name) => scriptsOf(folder).has(name))
          .map((name) => ({ script: runScript(manager, name), source: `${path}, script ${name}` })),
      );
    // If the `test` script ends in an upload or a browser run, the tests that it starts with can still run.
    const statements = statementsOf(scriptsOf(folder).get('test') ?? '');
    const leading = statements.filter((_, index) => !refusalInText(statements.slice(0, index).join('\n')));
    const partial = leading.map((script) => ({ script, source: `${path}, part of script test` }));
    const usual = [...calls(SCRIPTS.test).flat(), ...partial];
    // Without a main script, each of the scripts such as `test:api` is a suite of its own.
    const suites = [...scriptsOf(folder).keys()].filter((name) => /^test[:-]/.test(name) && !namesExtraNeeds(name));
    const test =
      usual.length > 0
        ? [usual]
        : calls(suites.filter((name) => !/cov|debug|update|ui$/.test(name)).map((name) => [name]));
    return { build: calls(SCRIPTS.build), lint: calls(SCRIPTS.lint), format: calls(SCRIPTS.format), test };
  },

  plan(folder, found) {
    const root = installRoot(folder);
    const installs = installsOf(found);
    const manager = managerOf(
      root,
      installs.map(({ words }) => words[0] ?? ''),
    );
    const provided = provideManager(manager, root, found.jobs);
    const globals = globalTools(found, manager.name);
    const wanted = manager.lockfile || manager.berry || isBroken(root) || needsInstall(root);
    const install = wanted ? [{ ...installCommand(manager, installs), directory: root.directory }] : [];
    const ownTests = manager.name === 'bun' && folder.tree.paths.some((path) => /[._](test|spec)\.[jt]sx?$/.test(path));
    const hasScript = SCRIPTS.test.flat().some((name) => scriptsOf(folder).has(name));
    return {
      setup: [...(provided ? [provided.command] : []), ...globals.map(({ command }) => command), ...install],
      build: [
        ...prepareBuild(folder, manager, found.build),
        ...found.build.map(({ command, job }) => (job ? command : { ...command, mayBeUnused: true })),
      ],
      // A workspace's packages find each other's types in what the build writes.
      lint: found.lint.map(({ command, job }) =>
        !job && membersOf(root).length > 0 ? { ...command, needsBuild: true } : command,
      ),
      test: foundOr(found.test, ...(ownTests && !hasScript ? [convention('bun test', manager.lockfile ?? 'Bun')] : [])),
      binFolders: [
        ...unique([folder, root].map(({ directory }) => join(directory, 'node_modules/.bin'))),
        ...(provided ? [provided.binFolder] : []),
        ...globals.map(({ binFolder }) => binFolder),
      ],
      env: environmentFor(manager),
    };
  },

  setupAction(folder, jobs) {
    const files = upwards(folder).flatMap((each) => [textOf(each, '.nvmrc'), textOf(each, '.node-version')]);
    const pinned = files.map((text) => /^v?([\w./*]+)\s*$/.exec(text)?.[1]).find(Boolean);
    const version = pinned ?? actionInput(jobs, /setup-node/, 'node-version');
    // The oldest entry of a test matrix is often one that today's tools no longer run on.
    const usable = version && (pinned || !(Number.parseInt(version, 10) < 20));
    return { uses: 'actions/setup-node@v4', with: { 'node-version': usable ? version : 'lts/*' } };
  },
};

function isBroken(folder: Folder): boolean {
  return Object.keys(manifestOf(folder)).length === 0 && !/^\s*\{\s*\}\s*$/.test(textOf(folder, 'package.json'));
}

function needsInstall(folder: Folder): boolean {
  return Object.keys(dependenciesOf(folder)).length > 0 || membersOf(folder).length > 0;
}

interface Install {
  words: string[];
  source: string;
}

/** The workflow steps that install the project's own dependencies, those of the test job first. */
function installsOf({ workflowSteps, test }: Found): Install[] {
  const inTestJob = (step: Step): number => Number(test.some(({ job }) => job === step.job));
  return workflowSteps
    .filter(({ role, refusal }) => role === 'setup' && !refusal)
    .sort((a, b) => inTestJob(b) - inTestJob(a))
    .flatMap(({ calls, command }) => calls.map(({ words }) => ({ words, source: command.source })))
    .filter(({ words }) => /^(install|i|ci|)$/.test(operands(words.slice(1), /^--(prefix|cwd|dir)$/).join(' ')));
}

/** It is as strict about the lockfile as CI's install is. */
function installCommand(manager: Manager, installs: Install[]): ProjectCommand {
  const { name, lockfile, berry } = manager;
  const own = installs.filter(({ words }) => words[0] === name);
  const options = own[0]?.words.filter((word) => KEPT_INSTALL_OPTION.test(word)) ?? [];
  // pnpm and newer Yarn are strict in CI unless told otherwise.
  const isStrict = ({ words }: Install): boolean =>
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
  return own[0] ? { script, source: own[0].source } : convention(script, lockfile ?? 'package.json');
}

/** An install runs `prepare` on one tree only, so a `prepare` that builds must run again on each tree under test. */
function prepareBuild(folder: Folder, { name }: Manager, build: Step[]): ProjectCommand[] {
  const body = scriptsOf(folder).get('prepare') ?? '';
  const builds = /\b(build|compile|tsc|tsup|tsdown|tshy|rollup|webpack|babel|unbuild|microbundle)\b/.test(body);
  const source = `${join(folder.directory, 'package.json')}, script prepare`;
  return builds && build.length === 0
    ? [{ script: runScript(name, 'prepare'), source, definition: body, exemptFromAllowList: true }]
    : [];
}

/** The machine's Node may be older than CI's. npm only warns about that, and the others are made to do the same. */
function environmentFor({ name, berry }: Manager): Record<string, string> {
  // pnpm would otherwise replace itself with the pinned version, even one that cannot run on this Node.
  if (name === 'pnpm') return { npm_config_manage_package_manager_versions: 'false' };
  return name === 'yarn' && !berry ? { YARN_IGNORE_ENGINES: 'true' } : {};
}
