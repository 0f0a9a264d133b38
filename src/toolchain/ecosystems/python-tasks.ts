// The tasks of tox, Hatch, PDM and Poe, as plain commands and the packages that they need. They run in the project's one
// environment, with the machine's Python, because these tools would make further environments after set-up.
import { commandLine, optionValues } from '../projects/statements.ts';
import { dataOf, type Folder, strings, textOf, valueAt } from '../projects/tree.ts';
import { type Fields, fields, list, string } from '../reports/json.ts';
import type { Meaning } from './ecosystem.ts';

export const pyproject = (folder: Folder, ...keys: string[]): unknown =>
  valueAt(dataOf(folder, 'pyproject.toml'), ...keys);

const tagged = (kind: string, values: unknown): string[] => strings(values).map((value) => `${kind}:${value}`);

function requirement(line: string): string {
  return /^-r/.test(line) ? `file:${line.slice(2).trim()}` : `package:${line}`;
}

/** The keys of one section of an INI file, each with the lines of its value. */
function iniSection(text: string, name: string): Record<string, string[]> {
  const body = text.split(/^(?=\[)/m).find((section) => section.startsWith(`[${name}]`)) ?? '';
  const entries = [...body.replace(/\\\n\s*/g, ' ').matchAll(/^(\w+)[ \t]*=(.*(?:\n(?:[ \t#].*|$))*)/gm)];
  const lines = (value: string): string[] => value.split('\n').map((line) => line.replace(/(^|\s)#.*/, '').trim());
  // A line that starts with a factor, such as `py38: `, is for some environments only.
  return Object.fromEntries(
    entries.map(([, key, value = '']) => [key, lines(value).filter((line) => line && !/^[\w!,{}.-]+:\s/.test(line))]),
  );
}

function toxEnvironment(folder: Folder, name: string): Fields {
  const toml = { ...fields(pyproject(folder, 'tool', 'tox')), ...dataOf(folder, 'tox.toml') };
  const ini = textOf(folder, 'tox.ini') || (string(toml.legacy_tox_ini) ?? textOf(folder, 'setup.cfg'));
  const own = { ...iniSection(ini, `testenv:${name}`), ...fields(valueAt(toml, 'env', name)) };
  const isDefault = /^(py|\d|$)/.test(name) || Object.keys(own).length > 0 || /test|unit/.test(name);
  return isDefault ? { ...iniSection(ini, 'testenv'), ...fields(toml.env_run_base), ...own } : {};
}

function fill(text: string): string {
  return text
    .replace(/\{posargs:?([^{}]*)\}/g, '$1')
    .replace(/\{(toxinidir|tox_root)\}/g, '.')
    .replace(/\{env_?python\}/g, 'python');
}

function requiresOf({ deps, extras, dependency_groups: groups }: Fields): string[] {
  const plain = strings(deps)
    .map(fill)
    .filter((line) => !/\{|^-[^r]/.test(line));
  const named = (values: unknown): string[] => strings(values).flatMap((line) => line.split(/\s*,\s*/));
  return [...plain.map(requirement), ...tagged('extra', named(extras)), ...tagged('group', named(groups))];
}

/** What tox installs for the tests. */
export const toxRequires = (folder: Folder): string[] => requiresOf(toxEnvironment(folder, 'py'));

export function toxCall(args: string[], folder: Folder): Meaning {
  if (args.includes('--notest')) return { role: 'harmless' };
  const environments = (optionValues(args, '-e')[0] ?? '').split(',').map((name) => toxEnvironment(folder, name));
  const scripts = environments.flatMap(({ commands }) =>
    list(commands).map((command) => {
      const words = list(command).flatMap((word) => strings(typeof word === 'string' ? word : fields(word).default));
      // An option that names one of tox's own folders is left out.
      return fill(string(command) ?? commandLine(words))
        .replace(/ '?--?[\w-]+[= ]\S*\{\S*/g, '')
        .trim();
    }),
  );
  if (scripts.length === 0 || scripts.some((script) => script.includes('{'))) {
    return { role: 'test', refusal: 'Its commands depend on values that only tox knows.' };
  }
  const requires = environments.flatMap(requiresOf);
  return { replace: 'required', requires, runs: scripts.map((script) => ({ script })) };
}

function hatchEnvironment(folder: Folder, name: string): Fields {
  return fields(
    valueAt(dataOf(folder, 'hatch.toml'), 'envs', name) ?? pyproject(folder, 'tool', 'hatch', 'envs', name),
  );
}

/** What a Hatch environment installs, with what it inherits from the default one. */
export function hatchRequires(folder: Folder, name: string): string[] {
  const environment = { ...hatchEnvironment(folder, 'default'), ...hatchEnvironment(folder, name) };
  return [
    ...tagged('package', [environment.dependencies, environment['extra-dependencies']].flatMap(strings)),
    ...tagged('extra', environment.features),
    ...tagged('group', environment['dependency-groups']),
  ];
}

export function hatchCall([verb, ...args]: string[], folder: Folder): Meaning {
  if (verb === 'test')
    return {
      replace: 'required',
      requires: hatchRequires(folder, 'hatch-test'),
      runs: [{ script: 'python3 -m pytest' }],
    };
  if (verb !== 'run') return {};
  const [target = '', ...rest] = args.filter((word) => !word.startsWith('+'));
  const [name = '', environment = 'default'] = target.split(':').reverse();
  const base = environment.replace(/\.py.*/, '');
  const scripts = {
    ...fields(hatchEnvironment(folder, 'default').scripts),
    ...fields(hatchEnvironment(folder, base).scripts),
  };
  const expand = (line: string, seen: string[]): string[] => {
    folder.tree.countReference();
    const [first = '', ...others] = line.split(' ');
    if (!Object.hasOwn(scripts, first) || seen.includes(first)) return [line];
    const withArguments = (body: string): string =>
      body.replace(/\{args:?([^}]*)\}/g, (_, usual: string) => others.join(' ') || usual);
    return strings(scripts[first]).flatMap((body) => expand(withArguments(body).trim(), [...seen, first]));
  };
  const runs = expand(commandLine([name, ...rest]), []).map((script) => ({ script }));
  return { replace: 'required', requires: hatchRequires(folder, base), runs };
}

/** A script of PDM or a task of Poe. Undefined if there is none of that name. */
export function taskCall(tool: 'pdm' | 'poe', [name = '', ...args]: string[], folder: Folder): Meaning | undefined {
  const tasks = fields(pyproject(folder, 'tool', tool, tool === 'pdm' ? 'scripts' : 'tasks'));
  if (!Object.hasOwn(tasks, name)) return undefined;
  const { cmd, shell, composite, sequence } = fields(tasks[name]);
  const line = string(tasks[name]) ?? string(cmd) ?? string(shell) ?? commandLine(strings(cmd));
  if (line)
    return {
      replace: 'preferred',
      runs: [{ script: `${line.trim().replace(/\{args:?([^}]*)\}/g, '$1')} ${commandLine(args)}` }],
    };
  const steps = strings(composite ?? sequence ?? tasks[name]);
  return {
    replace: 'preferred',
    runs: steps.map((step) => ({ script: `${tool === 'pdm' ? 'pdm run' : 'poe'} ${step}` })),
  };
}
