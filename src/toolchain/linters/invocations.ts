// Finds the places where a repository's own command runs a given tool.
import { posix } from 'node:path';
import type { ProjectCommand } from '../projects/project.ts';

/** One run of a tool. Words keep their quotes, so they can be joined into a script again. */
export interface ToolInvocation {
  /** The words up to the tool's arguments, such as `uv run ruff check`. */
  start: string[];
  args: string[];
  /** From the repository's root. */
  directory: string;
  /** False if the words alone would not do the same, as when they use a variable. */
  repeatable: boolean;
  command: ProjectCommand;
}

const TOKEN = /#.*|\d*[<>]+&?\s*[^\s;&|()]+|&&|\|\||[;&|()\n]|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s;&|()<>'"\\])+/g;
const SEPARATOR = /^(&&|\|\||[;&|()\n])$/;
/** After one of these words, a tool's name is only mentioned. */
const ONLY_MENTIONS_TOOL = /^(echo|printf|install|add|get|which|type|command|hash)$/;
const TAKES_A_NAME = /^(--(with|from|spec|group|only-group|extra|package)|-[pe])$/;
/** What may stand before a program and passes its arguments on unchanged. */
const RUNNER =
  /^(\w+=\S* |cross-env |env )*((npx|bunx|uvx|(pnpm|yarn)( exec| dlx)?|(uv|uv tool|poetry|pdm|pipx|pipenv) run)( -(?!-?(r|recursive|filter|F)\b)\S+( [^-\s]\S*)?)* |\S*python[\d.]* -m )?$/;

function unquoted(word: string): string {
  return word.replace(
    /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/g,
    (_, single, double, escaped) => single ?? double ?? escaped,
  );
}

interface SimpleCommand {
  words: string[];
  directory: string;
  /** The words of the pipeline that feeds it, up to the last `|`. */
  input: string[];
}

/** The simple commands of a script, each with the folder that it runs in. Redirections and comments are left out. */
function simpleCommands(script: string, directory = '.'): SimpleCommand[] {
  const commands: SimpleCommand[] = [];
  const outer: string[] = [];
  let current = directory;
  let words: string[] = [];
  let input: string[] = [];
  for (const token of [...(script.replaceAll('\\\n', ' ').match(TOKEN) ?? []), ';']) {
    if (!SEPARATOR.test(token)) {
      if (!/^(#|\d*[<>])/.test(token)) words.push(token);
      continue;
    }
    if (words[0] === 'cd') current = posix.join(current, unquoted(words[1] ?? '.')).replace(/\/$/, '');
    else if (words.length > 0) commands.push({ words, directory: current, input });
    input = token === '|' ? [...input, ...words, token] : [];
    words = [];
    if (token === '(') outer.push(current);
    if (token === ')') current = outer.pop() ?? current;
  }
  return commands;
}

/** The folder that relative paths in a command's output start from. It follows `cd web && ...`. */
export function outputDirectory(command: { script: string; definition?: string; directory?: string }): string {
  const start = posix.join(command.directory ?? '.').replace(/\/$/, '');
  const folders = new Set(simpleCommands(command.definition ?? command.script, start).map((one) => one.directory));
  folders.delete(start);
  const [only] = folders;
  return only !== undefined && folders.size === 1 ? only : start;
}

/** `program` matches the program's name and any subcommand, as in `/^ruff check\b/`. */
export function findInvocations(commands: readonly ProjectCommand[], program: RegExp): ToolInvocation[] {
  return commands.flatMap((command): ToolInvocation[] => {
    if (command.parts) return findInvocations(command.parts, program);
    const within = (script: string): ToolInvocation[] =>
      simpleCommands(script, command.directory).flatMap((simple) => invocationIn(simple, program, command) ?? []);
    // The definition of a pre-commit hook leaves out the pipeline that selects its files.
    const piped = within(command.script).filter(({ start }) => start.includes('|'));
    return piped.length > 0 ? piped : within(command.definition ?? command.script);
  });
}

function invocationIn(
  { words, directory, input }: SimpleCommand,
  program: RegExp,
  command: ProjectCommand,
): ToolInvocation | undefined {
  const plain = words.map(unquoted);
  for (const [index, word] of plain.entries()) {
    if (ONLY_MENTIONS_TOOL.test(word)) break;
    if (TAKES_A_NAME.test(plain[index - 1] ?? '')) continue;
    const name = posix.basename(word).replace(/(@|==).*/, '');
    const match = program.exec([name, ...plain.slice(index + 1)].join(' '));
    if (!match) continue;
    const end = index + match[0].trim().split(' ').length;
    const before = plain
      .slice(0, index)
      .map((earlier) => `${earlier} `)
      .join('');
    const runner = input.length > 0 ? /^xargs (?:-[0r]+ )*(.*)/.exec(before)?.[1] : before;
    const hasVariables = [...input, ...words, directory].some((text) => /[$`]/.test(text.replace(/'[^']*'/g, '')));
    const repeatable = runner !== undefined && RUNNER.test(runner) && !hasVariables;
    return { start: [...input, ...words.slice(0, end)], args: words.slice(end), directory, repeatable, command };
  }
  return undefined;
}

/** `flags` match options that stand alone, and `valued` those that take a value. */
export function withoutOptions(args: string[], { flags, valued }: { flags?: RegExp; valued?: RegExp }): string[] {
  return args.filter((word, index) => {
    const name = word.replace(/=.*/s, '');
    return !flags?.test(name) && !valued?.test(name) && !valued?.test(args[index - 1] ?? '');
  });
}
