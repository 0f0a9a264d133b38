// Recognises the calls of JavaScript package managers, task runners and tools.

import { minimatch } from 'minimatch';
import { capture, someMatch } from '../patterns.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { afterOptions, commandLine, operands, optionValues } from '../shell-scripts.ts';
import type { CallInfo, CallRole } from './ecosystem.ts';
import { declaresProgram, nearestPackage, packageScripts, selectPackages } from './javascript-packages.ts';

const TEST_RUNNER = /^(jest|vitest|mocha|_mocha|ava|tap|tape|uvu|jasmine|qunit|bnt|borp|lab|karma)$/;
const LINTER =
  /^(eslint|oxlint|xo|standard|semistandard|ts-standard|tslint|stylelint|jshint|markdownlint(-cli2)?|remark|cspell|knip|madge|publint|tsd|flow|svelte-check|vue-tsc)$/;
const BUNDLER = /^(tsup|tsdown|rollup|rolldown|webpack|esbuild|babel|unbuild|microbundle|swc|bunchee|tshy)$/;
const WITH_VALUE =
  /^(--prefix|-C|--dir|--cwd|--filter|-F|--workspace|--workspace-concurrency|--loglevel|--reporter|--scope|--concurrency)$/;
const INSTALL = /^(install|i|ci|clean-install|add|update|up|dedupe|link|remove|uninstall|rebuild)$/;

export function recogniseJavaScript([program = '', ...args]: string[], folder: SourceFolder): CallInfo | undefined {
  if (/^(npm|pnpm|yarn|bun)$/.test(program)) return managerCall(program, args, folder);
  if (program === 'nr') return managerCall('npm', ['run', ...args], folder);
  if (/^(npx|pnpx|bunx)$/.test(program)) return execCall(afterOptions(args, /^(-p|--package)$/), folder);
  if (/^(npm-run-all2?|run-s|run-p)$/.test(program)) {
    const globs = operands(args).map((glob) => glob.replaceAll(':', '/'));
    const names = [...packageScripts(nearestPackage(folder)).keys()];
    const matching = globs.flatMap((glob) => names.filter((name) => minimatch(name.replaceAll(':', '/'), glob)));
    return { runs: matching.map((name) => commandLine(['npm', 'run', name])) };
  }
  if (program === 'concurrently') {
    const scripts = operands(args, /^(-n|--names|-c)$/);
    return { runs: scripts.map((script) => script.replace(/^(npm|pnpm|yarn):/, '$1 run ')) };
  }
  if (/^(turbo|lerna|nx)$/.test(program)) return taskRunnerCall(args, folder);
  if (/^(nyc|c8)$/.test(program)) {
    if (/^(report|check-coverage|merge)$/.test(args[0] ?? '')) return { role: 'harmless' };
    const start = args.findIndex((word) => TEST_RUNNER.test(word) || /^(npm|pnpm|yarn|node)$/.test(word));
    return start < 0 ? { role: 'test' } : { runs: [commandLine(args.slice(start))] };
  }
  if (/^(playwright|cypress|wdio)$/.test(program))
    return { role: 'test', skipReason: 'It needs a browser that set-up does not install.' };
  const role = toolRole(program, args);
  const undeclared = (role === 'lint' || role === 'format') && !declaresProgram(folder, program);
  return role && { role, ...(undeclared && { ifInstalled: program }) };
}

function toolRole(program: string, args: string[]): CallRole | undefined {
  const writes = someMatch(args, /^(--fix|--write|--apply(-unsafe)?)$/);
  if (program === 'vitest' && args[0] === 'bench') return undefined;
  if (TEST_RUNNER.test(program) || (/^(node|tsx)$/.test(program) && args.includes('--test'))) return 'test';
  if (/^(react-scripts|ng|vue-cli-service)$/.test(program) && args[0] === 'test') return 'test';
  if (LINTER.test(program) || program === 'biome') return writes ? 'format' : 'lint';
  if (program === 'prettier') return writes || args.includes('-w') ? 'format' : 'lint';
  if (/^(oxfmt|dprint)$/.test(program)) return someMatch(args, /^(--)?check$/) ? 'lint' : 'format';
  if (/^(tsc|tsgo)$/.test(program)) return someMatch(args, /^--noemit$/i) ? 'lint' : 'build';
  if (BUNDLER.test(program) || (/^(vite|next|nuxt|astro)$/.test(program) && args[0] === 'build')) return 'build';
  if (/^(prisma generate|svelte-kit sync|nux[it] prepare)$/.test(`${program} ${args[0]}`)) return 'build';
  return /^(husky|simple-git-hooks|lefthook|corepack)$/.test(program) ? 'harmless' : undefined;
}

function execCall(words: string[], folder: SourceFolder): CallInfo {
  const [spec = '', ...rest] = words;
  const program = spec.replace(/(.)@.*/, '$1');
  const runs = [commandLine([program.replace(/^@.*\//, ''), ...rest])];
  if (program !== spec) return { runs, skipReason: 'It downloads a package that the project does not depend on.' };
  // npx would download a missing program. Running it directly makes it fail or be skipped instead.
  return declaresProgram(folder, program) ? { runs } : { runs, replace: 'preferred' };
}

function managerCall(manager: string, args: string[], workingFolder: SourceFolder): CallInfo {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const withValue = manager === 'npm' ? new RegExp(`${WITH_VALUE.source}|^-w$`) : WITH_VALUE;
  let [verb, ...rest] = afterOptions(args, withValue);
  const explicit = verb === 'run' || verb === 'run-script';
  if (explicit) [verb, ...rest] = afterOptions(rest, withValue);
  // npm reads its options anywhere before `--`. The others pass what follows the script's name to the script.
  const options = args.slice(0, manager === 'npm' || INSTALL.test(verb ?? 'install') ? end : args.length - rest.length);
  const [relativeFolder = '.'] = optionValues(options, '--prefix', '-C', '--dir', '--cwd');
  const folder = nearestPackage(workingFolder.tree.folder(workingFolder.resolve(relativeFolder)));
  const { directory } = folder;

  if (!explicit) {
    if (verb === undefined || INSTALL.test(verb)) return { role: 'setup', directory };
    if (/^(install-ci-test|cit|install-test|it)$/.test(verb)) {
      const install = /ci/.test(verb) ? 'npm ci' : 'npm install';
      return { replace: 'required', directory, runs: [install, 'npm test'] };
    }
    if (/^(exec|x|dlx)$/.test(verb)) return { ...execCall(afterOptions(rest), folder), directory };
    if (/^(config|set|cache|store|ls|list|why|info)$/.test(verb)) return { role: 'harmless' };
    if (verb === 'audit') return { skipReason: 'It needs the network, and Sluice audits dependencies itself.' };
    if (manager === 'bun' && verb === 'test') return { role: 'test', directory };
    if (verb === 'workspace') {
      const command = rest.slice(1).filter((word) => word !== 'run');
      return runInPackages(selectPackages(folder, rest.slice(0, 1)), command);
    }
    if (verb === 'workspaces') return runInPackages(selectPackages(folder, []), rest.slice(rest.indexOf('run') + 1));
  }
  const name = verb === 't' || verb === 'tst' ? 'test' : (verb ?? '');
  const passed = manager === 'npm' ? args.slice(end + 1) : rest.filter((word) => word !== '--');
  const filters = optionValues(options, '--filter', '-F', '--workspace', ...(manager === 'npm' ? ['-w'] : []));
  if (filters.length > 0 || someMatch(options, /^(-r|--recursive|--workspaces|-ws)$/))
    return runInPackages(selectPackages(folder, filters), [name, ...passed]);
  // pnpm accepts a regular expression such as `/^test:/` in place of a script's name.
  const pattern = capture(name, /^\/\^?([\w:-]*)/);
  if (pattern !== undefined) {
    const names = [...packageScripts(folder).keys()].filter((each) => each.includes(pattern));
    return { name: pattern, directory, runs: names.map((each) => commandLine([manager, 'run', each])) };
  }
  if (packageScripts(folder).has(name)) return runInPackages([folder], [name, ...passed]);
  if (options.includes('--if-present')) return { role: 'harmless' };
  if (manager === 'npm' || name === 'test')
    return { name, directory, skipReason: `package.json has no script \`${name}\`.` };
  return { directory, runs: [commandLine([name, ...passed])] };
}

/** Describes running a script, with its `pre` and `post` scripts, in each package that has it. */
function runInPackages(packages: SourceFolder[], [name = '', ...args]: string[]): CallInfo {
  const runs = packages.flatMap((folder) => {
    const scripts = packageScripts(folder);
    if (!scripts.has(name)) return [];
    const main = `${scripts.get(name)} ${commandLine(args)}`.trim();
    const bodies = [scripts.get(`pre${name}`), main, scripts.get(`post${name}`)];
    return bodies.flatMap((script) => (script ? [{ script, folder }] : []));
  });
  return { name, runs };
}

function taskRunnerCall(args: string[], folder: SourceFolder): CallInfo {
  if (args.includes('affected')) return { name: 'test', skipReason: 'It selects projects by comparing with a branch.' };
  const targets = optionValues(args, '-t', '--target', '--targets').flatMap((value) => value.split(','));
  const names = targets.length > 0 ? targets : operands(args, WITH_VALUE).filter((word) => word !== 'run');
  const packages = selectPackages(folder, optionValues(args, '--filter', '-F', '--scope'));
  const runs = names.flatMap((name) => runInPackages(packages, [name]).runs ?? []);
  return { name: names.find((name) => name === 'test') ?? names[0], ...(runs.length > 0 && { runs }) };
}
