// Turns the tasks of tox, Hatch, PDM and Poe into plain commands and the packages that they need. The commands run in
// the project's single environment, because these tools would create more environments after set-up.

import { someMatch } from '../patterns.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { commandLine, optionValues } from '../shell-scripts.ts';
import { asArray, asObject, asString, asStrings, type JsonObject, valueAt } from '../untyped-data.ts';
import type { CallInfo } from './ecosystem.ts';

export const pyprojectValue = (folder: SourceFolder, ...keys: string[]): unknown =>
  valueAt(folder.data('pyproject.toml'), ...keys);

/** Turns names into entries of `requires`, such as `group:tests`. */
export function tagRequirements(kind: string, names: unknown): string[] {
  return asStrings(names).map((name) => `${kind}:${name}`);
}

/** Parses one section of an INI file. Each value is returned as its lines. */
function iniSection(text: string, name: string): Record<string, string[]> {
  const body = text.split(/^(?=\[)/m).find((section) => section.startsWith(`[${name}]`)) ?? '';
  const entries = [...body.replace(/\\\n\s*/g, ' ').matchAll(/^(\w+)[ \t]*=(.*(?:\n(?:[ \t#].*|$))*)/gm)];
  const lines = (value: string): string[] => value.split('\n').map((line) => line.replace(/(^|\s)#.*/, '').trim());
  // A line that starts with a tox factor, such as `py38: `, applies only to some environments.
  return Object.fromEntries(
    entries.map(([, key, value = '']) => [key, lines(value).filter((line) => line && !/^[\w!,{}.-]+:\s/.test(line))]),
  );
}

function toxEnvironment(folder: SourceFolder, name: string): JsonObject {
  const toml = { ...asObject(pyprojectValue(folder, 'tool', 'tox')), ...folder.data('tox.toml') };
  const ini = folder.text('tox.ini') || (asString(toml.legacy_tox_ini) ?? folder.text('setup.cfg'));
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
  const lines = asStrings(deps)
    .map(substituteToxValues)
    .filter((line) => !/\{|^-[^r]/.test(line));
  const splitAtCommas = (values: unknown): string[] => asStrings(values).flatMap((line) => line.split(/\s*,\s*/));
  return [
    ...lines.map((line) => (line.startsWith('-r') ? `file:${line.slice(2).trim()}` : `package:${line}`)),
    ...tagRequirements('extra', splitAtCommas(extras)),
    ...tagRequirements('group', splitAtCommas(groups)),
  ];
}

/** Returns what tox installs for the tests. */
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
  if (scripts.length === 0 || someMatch(scripts, /\{/))
    return { role: 'test', skipReason: 'Its commands depend on values that only tox knows.' };
  const requires = environments.flatMap(environmentRequirements);
  return { replace: 'required', requires, runs: scripts };
}

function hatchEnvironment(folder: SourceFolder, name: string): JsonObject {
  const inHatchToml = valueAt(folder.data('hatch.toml'), 'envs', name);
  return asObject(inHatchToml ?? pyprojectValue(folder, 'tool', 'hatch', 'envs', name));
}

/** Returns what a Hatch environment installs, including what it inherits from the default environment. */
export function hatchRequirements(folder: SourceFolder, name: string): string[] {
  const environment = { ...hatchEnvironment(folder, 'default'), ...hatchEnvironment(folder, name) };
  return [
    ...tagRequirements('package', [environment.dependencies, environment['extra-dependencies']].flatMap(asStrings)),
    ...tagRequirements('extra', environment.features),
    ...tagRequirements('group', environment['dependency-groups']),
  ];
}

export function hatchCall([verb, ...args]: string[], folder: SourceFolder): CallInfo {
  if (verb === 'test')
    return { replace: 'required', requires: hatchRequirements(folder, 'hatch-test'), runs: ['python3 -m pytest'] };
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
  const runs = expand(commandLine([name, ...rest]), []);
  return { replace: 'required', requires: hatchRequirements(folder, base), runs };
}

/** Describes a PDM script or a Poe task. Returns undefined if none has that name. */
export function pythonTaskCall(tool: 'pdm' | 'poe', words: string[], folder: SourceFolder): CallInfo | undefined {
  const [name = '', ...args] = words;
  const tasks = asObject(pyprojectValue(folder, 'tool', tool, tool === 'pdm' ? 'scripts' : 'tasks'));
  if (!Object.hasOwn(tasks, name)) return undefined;
  const { cmd, shell, composite, sequence } = asObject(tasks[name]);
  const line = asString(tasks[name]) ?? asString(cmd) ?? asString(shell) ?? commandLine(asStrings(cmd));
  const scripts = line
    ? [`${line.trim().replace(/\{args:?([^}]*)\}/g, '$1')} ${commandLine(args)}`]
    : asStrings(composite ?? sequence ?? tasks[name]).map((step) => `${tool === 'pdm' ? 'pdm run' : 'poe'} ${step}`);
  return { replace: 'preferred', runs: scripts };
}
