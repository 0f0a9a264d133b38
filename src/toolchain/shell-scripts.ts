// Splits a repository's shell scripts and reads command-line options. `parseCalls` uses the strict parser in `text/`,
// which gives up on unusual syntax. The splitters here accept any script and keep its text, so that their pieces can be
// run again.

import { parseShellScript, shellQuote } from '../text/shell-parser.ts';
import { filterMatching } from './patterns.ts';

const TOKEN = /'[^']*'|"(?:[^"\\]|\\.)*"|`[^`]*`|\$\{[^}]*\}|&&|\|\||[;\n()|]|[ \t]+|(?:\\.|[^\s'"`;&|()\\])+|./gsy;
const OPENS_BLOCK = /^(if|for|while|until|case|\{)$/;
const CLOSES_BLOCK = /^(fi|done|esac|\})$/;

/**
 * Splits a script at each line break, `;` and `&&`. Pipelines, subshells and blocks such as `if … fi` are not split,
 * and neither is a script with a here-document.
 */
export function splitStatements(script: string): string[] {
  const source = script.replace(/^[ \t]*#.*$/gm, '').replace(/[ \t]*\\\n\s*/g, ' ');
  if (/<<-?\s*['"]?\w/.test(source)) return [source.trim()];
  const statements = [''];
  let depth = 0;
  let startsCommand = true;
  let inComment = false;
  let previous = '';
  for (const token of source.match(TOKEN) ?? []) {
    inComment = token !== '\n' && (inComment || (token.startsWith('#') && /^\s*$/.test(previous)));
    previous = token;
    if (inComment) continue;
    if (token === '(' || (startsCommand && OPENS_BLOCK.test(token))) depth++;
    if (token === ')' || (startsCommand && CLOSES_BLOCK.test(token))) depth = Math.max(0, depth - 1);
    const continues = token === '\n' && /\|\s*$/.test(statements.at(-1) ?? '');
    if (depth === 0 && /^(&&|;|\n)$/.test(token) && !continues) statements.push('');
    else statements[statements.length - 1] += token;
    if (!/^[ \t]+$/.test(token)) startsCommand = /^(&&|\|\||[;\n(|{]|then|do|else)$/.test(token);
  }
  return statements.map((statement) => statement.trim()).filter(Boolean);
}

/** Returns the words of each program call in a statement, or undefined if the statement cannot be parsed reliably. */
export function parseCalls(statement: string): string[][] | undefined {
  // A workflow expression whose value is not known is read as a variable.
  const parsed = parseShellScript(statement.replace(/\$\{\{.*?\}\}/g, () => '$UNKNOWN'));
  if ('uncertain' in parsed) return undefined;
  return parsed.commands.filter((words) => words.length > 0).map((words) => words.map(({ text }) => text));
}

/** Returns the words of a statement that is exactly one call, with no pipe, block or substitution. */
export function parseSingleCall(statement: string): string[] | undefined {
  const calls = parseCalls(statement);
  return calls?.length === 1 && !/^(\(|(if|for|while|until)\s)/.test(statement) ? calls[0] : undefined;
}

/** Joins words, and quotes only those that need it. Variables and a single `*` are left for the shell to expand. */
export function commandLine(words: readonly string[]): string {
  return words
    .map((word) => (/^([\w@%+=:,./*~-]|\$\w|\$\{\w+\})+$/.test(word) && !word.includes('**') ? word : shellQuote(word)))
    .join(' ');
}

/** Returns the values of an option that is given as `--name value` or `--name=value`. */
export function optionValues(words: readonly string[], ...names: string[]): string[] {
  return words.flatMap((word, index) => {
    if (names.includes(word)) return words.slice(index + 1, index + 2);
    const name = names.find((each) => word.startsWith(`${each}=`));
    return name ? [word.slice(name.length + 1)] : [];
  });
}

/** Removes the leading options. `withValue` matches the options that are followed by a value. */
export function afterOptions(words: readonly string[], withValue?: RegExp): string[] {
  let index = 0;
  while (words[index]?.startsWith('-')) index += withValue?.test(words[index] ?? '') ? 2 : 1;
  return words.slice(index);
}

/** Removes all options. `withValue` matches the options that are followed by a value. */
export function operands(words: readonly string[], withValue?: RegExp): string[] {
  return words.filter((word, index) => !word.startsWith('-') && !withValue?.test(words[index - 1] ?? '-'));
}

/** Returns the variables that words such as `NAME=value` set. */
export function parseAssignments(words: string[]): Record<string, string> {
  return Object.fromEntries(filterMatching(words, /=/).map((word) => word.split(/=(.*)/s, 2)));
}
