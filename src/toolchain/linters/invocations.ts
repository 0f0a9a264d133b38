// Finds where a repository's own commands run a given tool.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import { joinPath } from '../../workspace/files.ts';
import type { ProjectCommand } from '../projects/project.ts';
import type { ToolContext } from './tool.ts';
import { findLauncherPrefix, toolBinFolders } from './tool.ts';

/** One call of a tool in a script. The words keep their quotes, so they can be joined into a script again. */
export interface ToolInvocation {
  /** The words up to the tool's arguments, such as `uv run ruff check`. */
  start: string[];
  args: string[];
  /** The folder that the tool runs in, from the repository's root. */
  directory: string;
  /** False if running the words again would do something else, for example because they use a variable. */
  repeatable: boolean;
  command: ProjectCommand;
}

const TOKEN = /#.*|\d*[<>]+&?\s*[^\s;&|()]+|&&|\|\||[;&|()\n]|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s;&|()<>'"\\])+/g;
const SEPARATOR = /^(&&|\|\||[;&|()\n])$/;
/** After one of these words, a tool's name is an argument and the tool does not run. */
const ONLY_MENTIONS_TOOL = /^(echo|printf|install|add|get|which|type|command|hash)$/;
const TAKES_A_NAME = /^(--(with|from|spec|group|only-group|extra|package)|-[pe])$/;
/** Matches the launchers that may come before a program and that pass its arguments on unchanged. */
const RUNNER =
  /^(\w+=\S* |cross-env |env )*((npx|bunx|uvx|(pnpm|yarn)( exec| dlx)?|(uv|uv tool|poetry|pdm|pipx|pipenv) run)( -(?!-?(r|recursive|filter|F)\b)\S+( [^-\s]\S*)?)* |\S*python[\d.]* -m )?$/;

function unquoted(word: string): string {
  const quoting = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/g;
  return word.replace(quoting, (_, single, double, escaped) => single ?? double ?? escaped);
}

interface SimpleCommand {
  words: string[];
  directory: string;
  /** The words of the pipeline before this command, including the last `|`. */
  input: string[];
}

/**
 * Splits a script into simple commands, and tracks the folder that each runs in. Redirections and comments are dropped.
 */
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
    if (words[0] === 'cd') current = joinPath(current, unquoted(words[1] ?? '.'));
    else if (words.length > 0) commands.push({ words, directory: current, input });
    input = token === '|' ? [...input, ...words, token] : [];
    words = [];
    if (token === '(') outer.push(current);
    if (token === ')') current = outer.pop() ?? current;
  }
  return commands;
}

/** Returns the folder that relative paths in a command's output start from. It takes `cd web && ...` into account. */
export function outputDirectory(command: ShellCommand & { definition?: string }): string {
  const start = joinPath(command.directory ?? '.');
  const commands = simpleCommands(command.definition ?? command.script, start);
  const [, entered = start, ...others] = unique([start, ...commands.map(({ directory }) => directory)]);
  return others.length === 0 ? entered : start;
}

/** `program` matches the program's name and any subcommand, as in `/^ruff check\b/`. */
export function findInvocations(commands: readonly ProjectCommand[], program: RegExp): ToolInvocation[] {
  return commands.flatMap((command): ToolInvocation[] => {
    if (command.parts) return findInvocations(command.parts, program);
    const within = (script: string): ToolInvocation[] =>
      simpleCommands(script, command.directory).flatMap((simple) => invocationIn(simple, program, command) ?? []);
    // A pre-commit hook's `definition` lacks the pipeline that selects its files, so its `script` is tried first.
    const piped = within(command.script).filter(({ start }) => start.includes('|'));
    return piped.length > 0 ? piped : within(command.definition ?? command.script);
  });
}

function invocationIn(simple: SimpleCommand, program: RegExp, command: ProjectCommand): ToolInvocation | undefined {
  const { words, directory, input } = simple;
  const plain = words.map(unquoted);
  for (const [index, word] of plain.entries()) {
    if (ONLY_MENTIONS_TOOL.test(word)) break;
    if (TAKES_A_NAME.test(plain[index - 1] ?? '')) continue;
    const name = posix.basename(word).replace(/(@|==).*/, '');
    const match = program.exec([name, ...plain.slice(index + 1)].join(' '));
    if (!match) continue;
    const end = index + match[0].trim().split(' ').length;
    const before = [...plain.slice(0, index), ''].join(' ');
    const runner = input.length > 0 ? /^xargs (?:-[0r]+ )*(.*)/.exec(before)?.[1] : before;
    const hasVariables = [...input, ...words, directory].some((text) => /[$`]/.test(text.replace(/'[^']*'/g, '')));
    const repeatable = runner !== undefined && RUNNER.test(runner) && !hasVariables;
    return { start: [...input, ...words.slice(0, end)], args: words.slice(end), directory, repeatable, command };
  }
  return undefined;
}

/** How to change one of the repository's invocations before Sluice repeats it. */
export interface InvocationRewrite {
  /** The options to add. */
  add?: string;
  /** Matches the options to remove that have no value. */
  flags?: RegExp;
  /** Matches the options to remove together with their values. */
  withValue?: RegExp;
  /** The subcommands to replace. */
  rename?: Record<string, string>;
}

/** Returns a command that runs the rewritten invocation in the same folder and environment, and on the same paths. */
export async function repeatInvocation(
  context: ToolContext,
  invocation: ToolInvocation,
  rewrite: InvocationRewrite,
): Promise<{ script: string; directory: string; binFolders: string[]; env: Record<string, string> | undefined }> {
  const { start, args, directory, command } = invocation;
  const { add, flags, withValue, rename = {} } = rewrite;
  const program = start.map((word) => (Object.hasOwn(rename, word) ? rename[word] : word));
  const keptArgs = args.filter((word, index) => {
    const name = word.replace(/=.*/s, '');
    return !flags?.test(name) && !withValue?.test(name) && !withValue?.test(args[index - 1] ?? '');
  });
  const launcher = start[0] === context.tool.name ? await findLauncherPrefix(context) : '';
  const script = launcher + [...program, add, ...keptArgs].filter(Boolean).join(' ');
  const binFolders = toolBinFolders({ path: directory, binFolders: command.binFolders ?? context.project.binFolders });
  return { script, directory, binFolders, env: command.env };
}
