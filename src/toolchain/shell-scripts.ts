import { parseShellScript } from '../text/shell-parser.ts';
import { shellQuote } from '../workspace/command.ts';

const TOKEN = /'[^']*'|"(?:[^"\\]|\\.)*"|`[^`]*`|\$\{[^}]*\}|&&|\|\||[;\n()|]|[ \t]+|(?:\\.|[^\s'"`;&|()\\])+|./gsy;
const OPENS_BLOCK = /^(if|for|while|until|case|\{)$/;
const CLOSES_BLOCK = /^(fi|done|esac|\})$/;

/**
 * Cuts a shell script at each line end, `;` and `&&`, and keeps the text of each piece. A pipeline, a subshell and a
 * block such as `if … fi` stay whole. So does a script with a here-document.
 */
export function splitStatements(script: string): string[] {
  const source = script.replace(/^[ \t]*#.*$/gm, '').replace(/[ \t]*\\\n\s*/g, ' ');
  if (/<<-?\s*['"]?\w/.test(source)) return [source.trim()];
  const statements = [''];
  let [depth, startsCommand, inComment, previous] = [0, true, false, ''];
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

/** The words of each program call in a statement. Undefined if the statement cannot be read with certainty. */
export function parseCalls(statement: string): string[][] | undefined {
  // A workflow expression whose value is not known is read as a variable.
  const parsed = parseShellScript(statement.replace(/\$\{\{.*?\}\}/g, () => '$UNKNOWN'));
  if ('uncertain' in parsed) return undefined;
  return parsed.commands.filter((words) => words.length > 0).map((words) => words.map(({ text }) => text));
}

/** The words of a statement that is one call, with no pipe, block or substitution. */
export function parseSingleCall(statement: string): string[] | undefined {
  const calls = parseCalls(statement);
  return calls?.length === 1 && !/^(\(|(if|for|while|until)\s)/.test(statement) ? calls[0] : undefined;
}

/** A command line that quotes only the words that need it. Variables and a single `*` are left for the shell to expand. */
export function commandLine(words: readonly string[]): string {
  return words
    .map((word) => (/^([\w@%+=:,./*~-]|\$\w|\$\{\w+\})+$/.test(word) && !word.includes('**') ? word : shellQuote(word)))
    .join(' ');
}

/** The values of an option, given as `--name value` or `--name=value`. */
export function optionValues(words: readonly string[], ...names: string[]): string[] {
  return words.flatMap((word, index) => {
    if (names.includes(word)) return words.slice(index + 1, index + 2);
    const name = names.find((each) => word.startsWith(`${each}=`));
    return name ? [word.slice(name.length + 1)] : [];
  });
}

/** The words from the first one that is neither an option nor the value of an option that matches `withValue`. */
export function afterOptions(words: readonly string[], withValue: RegExp = /^$/): string[] {
  let index = 0;
  while (words[index]?.startsWith('-')) index += withValue.test(words[index] ?? '') ? 2 : 1;
  return words.slice(index);
}

/** The words that are neither options nor the values of options that match `withValue`. */
export function operands(words: readonly string[], withValue: RegExp = /^$/): string[] {
  return words.filter((word, index) => !word.startsWith('-') && !withValue.test(words[index - 1] ?? '-'));
}
