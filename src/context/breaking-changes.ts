// Detects changes to a file's exports that would break its callers. It uses regular expressions, not a parser.

import { getOrCreate } from '../collections.ts';
import { languageFamilyOf } from './languages.ts';

/** Each pattern captures an exported name. If the name has parameters, the match ends with their opening bracket. */
const DECLARATIONS: Record<string, RegExp> = {
  javascript:
    /^(?:export (?:(?:default|declare|abstract|async) )*(?:function\*?|class|const|let|interface|type|enum) |(?:module\.)?exports\.)([\w$]+)(?: = (?:async )?(?:function ?)?)?\(?/gm,
  python: /^(?:(?:async )?def|class) ([A-Za-z]\w*)\(?/gm,
  go: /^(?:func(?: \(\w+ \*?[A-Z][^)\n]*\))?|type|const|var) ([A-Z]\w*)\(?/gm,
  rust: /^ *pub (?:async )?(?:fn|struct|enum|trait|type|const) (\w+)\(?/gm,
  java: /^ *public (?:[\w<>[\],.?]+ ){1,6}(\w+)\(/gm,
};

/** The minimum and maximum number of arguments that a declaration takes. */
type Arity = [number, number];

/** Whether an exported name was removed, or no longer accepts a number of arguments that it accepted before. */
export function breaksCallers(path: string, before: readonly string[], now: readonly string[]): boolean {
  if (/(^|\/)(internal|_?examples?|scripts)\/|(^|\/)_[a-z]/.test(path)) return false;
  const text = now.join('\n');
  const currentExports = findExports(path, text);
  // A name that moved to another file is usually re-exported by this file.
  const reExports = text.match(/^(?:export (?:type )?\{[^{}]*|from \S+ import (?:\([^()]*|.*))/gm) ?? [];
  const reExported = new Set(reExports.join().match(/[\w$]+/g));
  return [...findExports(path, before.join('\n'))].some(([name, arities]) => {
    const overloads = currentExports.get(name);
    if (!overloads) return !reExported.has(name);
    return arities.some(([min, max]) => !overloads.some(([from, to]) => from <= min && max <= to));
  });
}

function findExports(path: string, text: string): Map<string, Arity[]> {
  const found = new Map<string, Arity[]>();
  const pattern = DECLARATIONS[languageFamilyOf(path)];
  for (const match of pattern ? text.matchAll(pattern) : []) {
    const [declaration, name = ''] = match;
    const from = match.index + declaration.length;
    const takesArguments = declaration.endsWith('(') && !declaration.startsWith('class');
    const arities = getOrCreate(found, name, () => []);
    if (arities.length < 20) arities.push(takesArguments ? parseArity(text.slice(from, from + 2000)) : [0, 0]);
  }
  return found;
}

/** `text` starts just after the opening bracket of a parameter list. */
function parseArity(text: string): Arity {
  const parameters = [''];
  let depth = 0;
  for (const character of text.replace(/[=-]>|<-|(\/\/|# ).*|"[^"\n]*"|'[^'\n]*'/g, '')) {
    if (')]}>'.includes(character) && depth-- === 0) break;
    if ('([{<'.includes(character)) depth++;
    if (depth === 0) parameters.push(character === ',' ? '' : parameters.pop() + character);
  }
  const named = parameters.map((parameter) => parameter.trim()).filter((parameter) => !/^[*/]?$/.test(parameter));
  const isRest = (parameter: string): boolean => /^\*{1,2}\w+(:|$)|\.\.\./.test(parameter);
  const required = named.filter((parameter) => !/[=?]/.test(parameter) && !isRest(parameter));
  return [required.length, named.some(isRest) ? Infinity : named.length];
}
