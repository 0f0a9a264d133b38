// Reads enough of a Makefile to tell what a target runs. Make itself is never started, because it would run `$(shell)`.
import { type Folder, hasFile, textOf } from './tree.ts';

export interface Makefile {
  name: string;
  /** The target that `make` alone builds. */
  first?: string;
  rules: Map<string, { prerequisites: string[]; recipe: string[] }>;
  variables: Map<string, string>;
}

const MAX_DEPTH = 12;
const MAX_LENGTH = 50_000;

export function readMakefile(folder: Folder, file?: string): Makefile | undefined {
  const name = (file ? [file] : ['GNUmakefile', 'makefile', 'Makefile']).find((each) => hasFile(folder, each));
  if (!name) return undefined;
  const makefile: Makefile = { name, rules: new Map(), variables: new Map([['MAKE', 'make']]) };
  const text = textOf(folder, name).replace(/^-?include\s+(\S+)$/gm, (_, path: string) => textOf(folder, path));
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
      current = wordsOf(expand(targets, makefile.variables));
      for (const target of current) {
        const rule = makefile.rules.get(target) ?? { prerequisites: [], recipe: [] };
        rule.prerequisites.push(...wordsOf(expand(prerequisites, makefile.variables)));
        if (inline) rule.recipe.push(inline.trim());
        makefile.rules.set(target, rule);
        if (!/^\.|%/.test(target)) makefile.first ??= target;
      }
    }
  }
  makefile.first = makefile.variables.get('.DEFAULT_GOAL') ?? makefile.first;
  return makefile;
}

const wordsOf = (text: string): string[] => text.split(/\s+/).filter(Boolean);

/** The shell lines that the targets run, those of their prerequisites first. */
export function recipeOf(makefile: Makefile, targets: string[], seen = new Set<string>()): string[] {
  return targets.flatMap((target) => {
    const rule = makefile.rules.get(target);
    if (!rule || seen.has(target)) return [];
    seen.add(target);
    const own = rule.recipe.map((line) => expand(line, makefile.variables).replace(/^[@+\s-]+/, ''));
    return [...recipeOf(makefile, rule.prerequisites, seen), ...own.filter(Boolean)];
  });
}

function expand(text: string, variables: ReadonlyMap<string, string>, depth = 0): string {
  let result = '';
  for (let at = 0; at < text.length && result.length < MAX_LENGTH; at++) {
    const next = text.charAt(at + 1);
    if (text[at] === '$' && (next === '(' || next === '{')) {
      const end = closingBracket(text, at + 1);
      if (depth < MAX_DEPTH) result += reference(text.slice(at + 2, end), variables, depth + 1);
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
  for (let [at, depth] = [open, 0]; at < text.length; at++) {
    if (text[at] === text[open]) depth++;
    if (text[at] === close && --depth === 0) return at;
  }
  return text.length;
}

function reference(text: string, variables: ReadonlyMap<string, string>, depth: number): string {
  const [, name = '', items, body = ''] = /^foreach\s+([\w-]+),([^,]*),(.*)$/s.exec(text) ?? [];
  if (items !== undefined) {
    const each = (item: string): string => expand(body, new Map([...variables, [name, item]]), depth);
    return wordsOf(expand(items, variables, depth))
      .slice(0, 50)
      .map(each)
      .join(' ');
  }
  if (text.startsWith('shell ')) return `$(${expand(text.slice('shell '.length), variables, depth)})`;
  const value = variables.get(text);
  // A variable that is defined from itself would never end.
  return value ? expand(value, new Map([...variables, [text, '']]), depth) : '';
}
