// Recognises the calls of Python installers, task runners and tools. In this ecosystem, `requires` has entries such as
// `group:tests`, `extra:*`, `file:requirements.txt`, `package:ruff==0.6.0` and `option:--frozen`.

import { capture, filterMatching, someMatch } from '../patterns.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { afterOptions, commandLine, operands, optionValues } from '../shell-scripts.ts';
import type { CallInfo, CallRole } from './ecosystem.ts';
import { hatchCall, pythonTaskCall, tagRequirements, toxCall } from './python-tasks.ts';

const WITH_VALUE =
  /^(--(group|only-group|no-group|extra|extras|with|only|without|with-requirements|python|project|directory|package|from|resolution|requirement|constraint|index-url|extra-index-url|find-links|upgrade-strategy|env-file|no-binary|only-binary)|-[GEprcifC])$/;
const LINTER =
  /^(flake8|mypy|pyright|basedpyright|pylint|pyflakes|pycodestyle|pydocstyle|ty|pyrefly|codespell|bandit)$/;
const MANAGER_PACKAGE = /^(pip|uv|poetry|pdm|hatch|tox[\w-]*|nox|pre-commit|codecov|coveralls|twine)([^\w-]|$)/;

export function recognisePython([program = '', ...args]: string[], folder: SourceFolder): CallInfo | undefined {
  if (/^python[\d.]*$/.test(program)) {
    const [first] = afterOptions(args, /^-[WX]$/);
    if (args.includes('-m')) return first ? recognisePython(args.slice(args.indexOf('-m') + 1), folder) : undefined;
    const django = /manage\.py$/.test(first ?? '') && args.includes('test');
    return django || /(^|\/)run_?tests\.py$/.test(first ?? '') ? { role: 'test' } : undefined;
  }
  if (/^pip3?$/.test(program)) return args[0] === 'install' ? pipInstall(args.slice(1)) : { role: 'harmless' };
  if (/^(uv|poetry|pdm)$/.test(program)) return managerCall(program, args, folder);
  if (program === 'uvx' || (program === 'pipx' && args[0] === 'run'))
    return toolRunCall(program === 'uvx' ? args : args.slice(1));
  if (program === 'tox') return toxCall(args, folder);
  if (program === 'hatch') return hatchCall(args, folder);
  if (program === 'poe') return pythonTaskCall('poe', args, folder);
  if (program === 'nox')
    return { role: 'test', skipReason: 'Its sessions install packages, which only set-up may do.' };
  if (/^(pre-commit|prek|venv|virtualenv)$/.test(program)) return { role: 'harmless' };
  if (program === 'coverage') return { role: args[0] === 'run' ? 'test' : 'harmless', requires: ['tool:coverage'] };
  const role = toolRole(program, args);
  if (role === 'test') return { role, requires: program === 'unittest' ? [] : ['tool:pytest'] };
  return role && { role, ifInstalled: program, requires: [`tool:${program}`] };
}

function toolRole(program: string, args: string[]): CallRole | undefined {
  const checks = someMatch(args, /^(--check(-only)?|--diff|-c)$/);
  if (/^(pytest|py\.test|unittest)$/.test(program)) return 'test';
  if (/^(black|isort)$/.test(program) || (program === 'ruff' && args[0] === 'format'))
    return checks ? 'lint' : 'format';
  if (program === 'ruff') return args.includes('--fix') && !args.includes('--exit-non-zero-on-fix') ? 'format' : 'lint';
  return LINTER.test(program) && !args.includes('--exit-zero') ? 'lint' : undefined;
}

function pipInstall(args: string[]): CallInfo {
  const requires = operands(args, WITH_VALUE).flatMap((word) => {
    const local = /^\.\/?(?:\[(.*)\])?$/.exec(word);
    if (local) return local[1]?.split(',').map((extra) => `extra:${extra.trim()}`) ?? [];
    return MANAGER_PACKAGE.test(word) || /[/$]|\.whl$/.test(word) ? [] : [`package:${word}`];
  });
  const files = optionValues(args, '-r', '--requirement').filter((path) => path.endsWith('.txt'));
  return {
    role: 'setup',
    requires: [...requires, ...tagRequirements('file', files), ...requirementsInOptions('pip', args)],
  };
}

function requirementsInOptions(program: string, options: string[]): string[] {
  const values = (kind: string, ...names: string[]): string[] =>
    optionValues(options, ...names).flatMap((value) => tagRequirements(kind, value.split(/[, ]+/)));
  const attachedGroups = options.flatMap((word) => capture(word, /^-d?G(.+)/)?.split(',') ?? []);
  return [
    ...values('group', '--group', '--only-group', '-G', '-dG', ...(program === 'poetry' ? ['--with', '--only'] : [])),
    ...tagRequirements('group', attachedGroups),
    ...values('extra', '--extra', '--extras', '-E'),
    ...(program === 'uv' ? tagRequirements('package', optionValues(options, '--with')) : []),
    ...values('file', '--with-requirements'),
    ...(options.includes('--all-extras') ? ['extra:*'] : []),
    ...(options.includes('--all-groups') ? ['group:*'] : []),
    ...tagRequirements('option', filterMatching(options, /^--(locked|frozen|all-packages|no-root)$/)),
  ];
}

function toolRunCall(args: string[]): CallInfo {
  const [spec = '', ...rest] = afterOptions(args, WITH_VALUE);
  const [program = '', version] = spec.split(/@|==/);
  const requirement = version && version !== 'latest' ? `${program}==${version}` : program;
  const requires = MANAGER_PACKAGE.test(program) ? [] : [`package:${requirement}`];
  return { replace: 'required', requires, runs: [commandLine([program, ...rest])] };
}

function managerCall(program: string, args: string[], folder: SourceFolder): CallInfo {
  const [verb = '', ...rest] = afterOptions(args, WITH_VALUE);
  const inner = verb === 'run' ? afterOptions(rest, WITH_VALUE) : [];
  const options = args.slice(0, args.length - inner.length);
  const directory = folder.resolve(optionValues(options, '--directory', '-C')[0] ?? '.');
  if (verb === 'pip') return rest[0] === 'install' ? pipInstall(rest.slice(1)) : { role: 'harmless' };
  if (verb === 'tool' && rest[0] === 'run') return toolRunCall(rest.slice(1));
  const requires = [...requirementsInOptions(program, options), `manager:${program}`];
  if (verb === 'sync' || verb === 'install') return { role: 'setup', requires, directory };
  const task = program === 'pdm' ? pythonTaskCall('pdm', verb === 'run' ? inner : [verb, ...rest], folder) : undefined;
  if (task) return { ...task, requires };
  if (verb !== 'run') return /^(config|env|info|python|venv)$/.test(verb) ? { role: 'harmless' } : {};
  const words = options.includes('-m') ? ['python', '-m', ...inner] : inner;
  return { replace: 'preferred', requires, directory, runs: [commandLine(words)] };
}
