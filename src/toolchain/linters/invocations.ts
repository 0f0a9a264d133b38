// Finds the places where a repository's own command runs a given tool.
import { posix } from 'node:path';
import type { ProjectCommand } from '../projects/project.ts';

/** One run of a tool. Words keep their quotes, so they can be joined into a script again. */
export interface Invocation {
  /** The words up to the tool's arguments, such as `uv run ruff check`. */
  start: string[];
  args: string[];
  /** From the repository's root. */
  directory: string;
  /** False if the words alone would not do the same, as with variables or paths that come from a pipe. */
  repeatable: boolean;
  command: ProjectCommand;
}

const TOKEN = /#.*|\d*[<>]+&?\s*[^\s;&|()]+|&&|\|\||[;&|()\n]|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s;&|()<>'"\\])+/g;
const SEPARATOR = /^(&&|\|\||[;&|()\n])$/;
/** After one of these words, a tool's name is only mentioned. */
const MENTIONS = /^(echo|printf|install|add|get|which|type|command|hash)$/;
const TAKES_A_NAME = /^(--(with|from|spec|group|only-group|extra|package)|-[pe])$/;
/** What may stand before a program and passes its arguments on unchanged. */
const RUNNER =
  /^(\w+=\S* |cross-env |env )*((npx|bunx|uvx|(pnpm|yarn)( exec| dlx)?|(uv|uv tool|poetry|pdm|pipx|pipenv) run)( --?(?!r\b|recursive|filter|F\b)\S+( [^-\s]\S*)?)* |\S*python[\d.]* -m )?$/;

export function unquoted(word: string): string {
  return word.replace(
    /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/g,
    (_, single, double, escaped) => single ?? double ?? escaped,
  );
}

/** The simple commands of a script, each with the folder that it runs in. Redirections and comments are left out. */
export function simpleCommands(script: string, directory = '.'): { words: string[]; directory: string }[] {
  const commands: { words: string[]; directory: string }[] = [];
  const outer: string[] = [];
  let current = directory;
  let words: string[] = [];
  for (const token of [...(script.replaceAll('\\\n', ' ').match(TOKEN) ?? []), ';']) {
    if (!SEPARATOR.test(token)) {
      if (!/^(#|\d*[<>])/.test(token)) words.push(token);
      continue;
    }
    if (words[0] === 'cd') current = posix.join(current, unquoted(words[1] ?? '.')).replace(/\/$/, '');
    else if (words.length > 0) commands.push({ words, directory: current });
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
export function invocationsOf(commands: readonly ProjectCommand[], program: RegExp): Invocation[] {
  return commands.flatMap((command): Invocation[] => {
    if (command.parts) return invocationsOf(command.parts, program);
    return simpleCommands(command.definition ?? command.script, command.directory).flatMap(({ words, directory }) => {
      const plain = words.map(unquoted);
      for (const [index, word] of plain.entries()) {
        if (MENTIONS.test(word)) break;
        if (TAKES_A_NAME.test(plain[index - 1] ?? '')) continue;
        const name = posix.basename(word).replace(/(@|==).*/, '');
        const match = program.exec([name, ...plain.slice(index + 1)].join(' '));
        if (!match) continue;
        const end = index + match[0].trim().split(' ').length;
        const before = plain.slice(0, index).map((earlier) => `${earlier} `);
        const repeatable = RUNNER.test(before.join('')) && !/[$`]/.test([...words, directory].join(' '));
        return [{ start: words.slice(0, end), args: words.slice(end), directory, repeatable, command }];
      }
      return [];
    });
  });
}

/** `flags` match options that stand alone, and `valued` those that take a value. */
export function withoutOptions(args: string[], { flags, valued }: { flags?: RegExp; valued?: RegExp }): string[] {
  return args.filter((word, index) => {
    const name = word.replace(/=.*/s, '');
    return !flags?.test(name) && !valued?.test(name) && !valued?.test(args[index - 1] ?? '');
  });
}
