// Parses enough of a Makefile to tell what a target runs. Make itself is never started, because it would run
// `$(shell)`.

import { getOrCreate } from '../../collections.ts';
import { topologicalSort } from '../../pipeline/graph.ts';
import { asString, valueAt } from '../untyped-data.ts';
import type { FileSnapshot, SourceFolder } from './snapshot.ts';

interface VariableScope {
  tree: FileSnapshot;
  variables: Map<string, string>;
  /** Values that override variables during one expansion. */
  locals?: Record<string, string>;
}

interface Makefile extends VariableScope {
  name: string;
  /** The target that `make` builds if it has no arguments. */
  defaultTarget?: string;
  rules: Map<string, { prerequisites: string[]; recipe: string[] }>;
}

const MAX_DEPTH = 12;
const MAX_LENGTH = 50_000;

export function readMakefile(folder: SourceFolder, file?: string): Makefile | undefined {
  const name = (file ? [file] : ['GNUmakefile', 'makefile', 'Makefile']).find(folder.has);
  if (!name) return undefined;
  return folder.tree.memoize(`Makefile ${folder.directory}/${name}`, () => parseMakefile(folder, name));
}

function parseMakefile(folder: SourceFolder, name: string): Makefile {
  const makefile: Makefile = { name, tree: folder.tree, rules: new Map(), variables: new Map([['MAKE', 'make']]) };
  const text = folder.text(name).replace(/^-?include\s+(\S+)$/gm, (_, path: string) => folder.text(path));
  let current: string[] = [];
  for (const line of text.replace(/[ \t]*\\\n\s*/g, ' ').split('\n')) {
    if (line.startsWith('\t')) {
      for (const target of current) makefile.rules.get(target)?.recipe.push(line.trim());
      continue;
    }
    const code = line.replace(/(^|\s)#.*/, '');
    const [, variable, operator, value = ''] = /^\s*(?:export\s+)?([\w.-]+)\s*([:?+]*)=\s*(.*)/.exec(code) ?? [];
    const [, targets, prerequisites = '', inline] = /^([^\s:=][^:=]*)::?([^=;]*)(?:;(.*))?$/.exec(code) ?? [];
    if (variable) {
      const before = makefile.variables.get(variable);
      if (operator === '+') makefile.variables.set(variable, `${before ?? ''} ${value}`);
      else if (operator !== '?' || before === undefined) makefile.variables.set(variable, value.trim());
    } else if (targets) {
      current = wordsOf(expand(targets, makefile));
      for (const target of current) {
        const rule = getOrCreate(makefile.rules, target, () => ({ prerequisites: [], recipe: [] }));
        rule.prerequisites.push(...wordsOf(expand(prerequisites, makefile)));
        if (inline) rule.recipe.push(inline.trim());
        if (!/^\.|%/.test(target)) makefile.defaultTarget ??= target;
      }
    }
  }
  makefile.defaultTarget = makefile.variables.get('.DEFAULT_GOAL') ?? makefile.defaultTarget;
  return makefile;
}

const wordsOf = (text: string): string[] => text.split(/\s+/).filter(Boolean);

/** Returns the shell lines that the targets run. The lines of prerequisites come first. */
export function makeRecipe(makefile: Makefile, targets: string[]): string[] {
  return topologicalSort(targets, (target) => makefile.rules.get(target)?.prerequisites ?? [])
    .sorted.flatMap((target) => makefile.rules.get(target)?.recipe ?? [])
    .map((line) => expand(line, makefile).replace(/^[@+\s-]+/, ''))
    .filter(Boolean);
}

function expand(text: string, scope: VariableScope, depth = 0): string {
  let result = '';
  for (let at = 0; at < text.length && result.length < MAX_LENGTH; at++) {
    const next = text.charAt(at + 1);
    if (text[at] === '$' && (next === '(' || next === '{')) {
      const end = closingBracket(text, at + 1);
      if (depth < MAX_DEPTH) result += expandReference(text.slice(at + 2, end), scope, depth + 1);
      at = end;
    } else {
      result += text[at];
      if (text[at] === '$' && next === '$') at++;
    }
  }
  return result;
}

function closingBracket(text: string, open: number): number {
  const close = text[open] === '(' ? ')' : '}';
  let depth = 0;
  for (let at = open; at < text.length; at++) {
    if (text[at] === text[open]) depth++;
    if (text[at] === close && --depth === 0) return at;
  }
  return text.length;
}

function expandReference(text: string, scope: VariableScope, depth: number): string {
  scope.tree.countReference();
  const inner = (name: string, value: string): VariableScope => ({
    ...scope,
    locals: { ...scope.locals, [name]: value },
  });
  const [, name = '', items, body = ''] = /^foreach\s+([\w-]+),([^,]*),(.*)$/s.exec(text) ?? [];
  if (items !== undefined) {
    return wordsOf(expand(items, scope, depth))
      .slice(0, 50)
      .map((item) => expand(body, inner(name, item), depth))
      .join(' ');
  }
  if (text.startsWith('shell ')) return `$(${expand(text.slice('shell '.length), scope, depth)})`;
  const value = asString(valueAt(scope.locals, text)) ?? scope.variables.get(text);
  // The variable is empty inside its own value, so that a recursive definition ends.
  return value ? expand(value, inner(text, ''), depth) : '';
}
