// The tasks of tox, Hatch, PDM and Poe, as plain commands and the packages that they need. They run in the project's one
// environment, with the machine's Python, because these tools would make further environments after set-up.

import { asStrings, fileData, fileText, type SourceFolder, valueAt } from '../projects/snapshot.ts';
import { commandLine, optionValues } from '../shell-scripts.ts';
import { asArray, asObject, asString, type JsonObject } from '../untyped-data.ts';
import type { CallInfo } from './ecosystem.ts';

export const pyprojectValue = (folder: SourceFolder, ...keys: string[]): unknown =>
  valueAt(fileData(folder, 'pyproject.toml'), ...keys);

const tagged = (kind: string, values: unknown): string[] => asStrings(values).map((value) => `${kind}:${value}`);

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

function toxEnvironment(folder: SourceFolder, name: string): JsonObject {
  const toml = { ...asObject(pyprojectValue(folder, 'tool', 'tox')), ...fileData(folder, 'tox.toml') };
  const ini = fileText(folder, 'tox.ini') || (asString(toml.legacy_tox_ini) ?? fileText(folder, 'setup.cfg'));
  const own = { ...iniSection(ini, `testenv:${name}`), ...asObject(valueAt(toml, 'env', name)) };
  const isDefault = /^(py|\d|$)/.test(name) || Object.keys(own).length > 0 || /test|unit/.test(name);
  return isDefault ? { ...iniSection(ini, 'testenv'), ...asObject(toml.env_run_base), ...own } : {};
}

function substituteToxValues(text: string): string {
  return text
    .replace(/\{posargs:?([^{}]*)\}/g, '$1')
    .replace(/\{(toxinidir|tox_root)\}/g, '.')
    .replace(/\{env_?python\}/g, 'python');
}

function environmentRequirements({ deps, extras, dependency_groups: groups }: JsonObject): string[] {
  const plain = asStrings(deps)
    .map(substituteToxValues)
    .filter((line) => !/\{|^-[^r]/.test(line));
  const named = (values: unknown): string[] => asStrings(values).flatMap((line) => line.split(/\s*,\s*/));
  return [...plain.map(requirement), ...tagged('extra', named(extras)), ...tagged('group', named(groups))];
}

/** What tox installs for the tests. */
export const toxRequirements = (folder: SourceFolder): string[] =>
  environmentRequirements(toxEnvironment(folder, 'py'));

export function toxCall(args: string[], folder: SourceFolder): CallInfo {
  if (args.includes('--notest')) return { role: 'harmless' };
  const environments = (optionValues(args, '-e')[0] ?? '').split(',').map((name) => toxEnvironment(folder, name));
  const scripts = environments.flatMap(({ commands }) =>
    asArray(commands).map((command) => {
      const words = asArray(command).flatMap((word) =>
        asStrings(typeof word === 'string' ? word : asObject(word).default),
      );
      // An option that names one of tox's own folders is left out.
      return substituteToxValues(asString(command) ?? commandLine(words))
        .replace(/ '?--?[\w-]+[= ]\S*\{\S*/g, '')
        .trim();
    }),
  );
  if (scripts.length === 0 || scripts.some((script) => script.includes('{'))) {
    return { role: 'test', refusal: 'Its commands depend on values that only tox knows.' };
  }
  const requires = environments.flatMap(environmentRequirements);
  return { replace: 'required', requires, runs: scripts.map((script) => ({ script })) };
}

function hatchEnvironment(folder: SourceFolder, name: string): JsonObject {
  return asObject(
    valueAt(fileData(folder, 'hatch.toml'), 'envs', name) ?? pyprojectValue(folder, 'tool', 'hatch', 'envs', name),
  );
}

/** What a Hatch environment installs, with what it inherits from the default one. */
export function hatchRequirements(folder: SourceFolder, name: string): string[] {
  const environment = { ...hatchEnvironment(folder, 'default'), ...hatchEnvironment(folder, name) };
  return [
    ...tagged('package', [environment.dependencies, environment['extra-dependencies']].flatMap(asStrings)),
    ...tagged('extra', environment.features),
    ...tagged('group', environment['dependency-groups']),
  ];
}

export function hatchCall([verb, ...args]: string[], folder: SourceFolder): CallInfo {
  if (verb === 'test')
    return {
      replace: 'required',
      requires: hatchRequirements(folder, 'hatch-test'),
      runs: [{ script: 'python3 -m pytest' }],
    };
  if (verb !== 'run') return {};
  const [target = '', ...rest] = args.filter((word) => !word.startsWith('+'));
  const [name = '', environment = 'default'] = target.split(':').reverse();
  const base = environment.replace(/\.py.*/, '');
  const scripts = {
    ...asObject(hatchEnvironment(folder, 'default').scripts),
    ...asObject(hatchEnvironment(folder, base).scripts),
  };
  const expand = (line: string, seen: string[]): string[] => {
    folder.tree.countReference();
    const [first = '', ...others] = line.split(' ');
    if (!Object.hasOwn(scripts, first) || seen.includes(first)) return [line];
    const withArguments = (body: string): string =>
      body.replace(/\{args:?([^}]*)\}/g, (_, usual: string) => others.join(' ') || usual);
    return asStrings(scripts[first]).flatMap((body) => expand(withArguments(body).trim(), [...seen, first]));
  };
  const runs = expand(commandLine([name, ...rest]), []).map((script) => ({ script }));
  return { replace: 'required', requires: hatchRequirements(folder, base), runs };
}

/** A script of PDM or a task of Poe. Undefined if there is none of that name. */
export function pythonTaskCall(
  tool: 'pdm' | 'poe',
  [name = '', ...args]: string[],
  folder: SourceFolder,
): CallInfo | undefined {
  const tasks = asObject(pyprojectValue(folder, 'tool', tool, tool === 'pdm' ? 'scripts' : 'tasks'));
  if (!Object.hasOwn(tasks, name)) return undefined;
  const { cmd, shell, composite, sequence } = asObject(tasks[name]);
  const line = asString(tasks[name]) ?? asString(cmd) ?? asString(shell) ?? commandLine(asStrings(cmd));
  if (line)
    return {
      replace: 'preferred',
      runs: [{ script: `${line.trim().replace(/\{args:?([^}]*)\}/g, '$1')} ${commandLine(args)}` }],
    };
  const steps = asStrings(composite ?? sequence ?? tasks[name]);
  return {
    replace: 'preferred',
    runs: steps.map((step) => ({ script: `${tool === 'pdm' ? 'pdm run' : 'poe'} ${step}` })),
  };
}
