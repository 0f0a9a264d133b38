// Works out which commands a test command's script runs.

import { posix } from 'node:path';
import type { CommandFolder, ShellCommand } from '../../workspace/command.ts';
import { readTextOrEmpty } from '../folder-view.ts';
import { someMatch } from '../patterns.ts';
import { asObject, asString, asStrings, type JsonObject, parseJsonObject } from '../untyped-data.ts';

/** `definition` is the script with package scripts and Make targets expanded. */
export type TestCommand = ShellCommand & { definition?: string };

const PACKAGE_SCRIPT =
  /^(npm|pnpm|yarn|bun(?= run))(?: -s| --silent)?(?: run| run-script)? (\w[\w:.-]*)(?: --)?( .*)?$/;
const SHELL_FILE = /^(?:(?:ba)?sh +(?:-\w+ +)*([\w./-]+)|([\w.-]*\/[\w./-]+))(?: |$)/;
/** These commands only prepare the shell or pass output on, so they cannot run tests. */
const HARMLESS = /^(cd|export|set|unset|source|\.|echo|mkdir|rm|rimraf|tee|cat|exit)( |$)|^\w+=\S*$/;
/** Shell files that only start a program. */
const PROGRAM_WRAPPER = /(mvnw|gradlew|(\.bin|venv\/bin|vendor\/bin)\/.*)$/;
const MAX_DEPTH = 5;

/** Splits a script at every `;`, `&`, `|` and line break, including those inside blocks and subshells. */
function splitCommands(script: string): string[] {
  const text = script.replaceAll('\\\n', ' ').replace(/^\s*#.*$/gm, '');
  const commands = text.match(/(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[<>]&|&>|[^;&|\n])+/g) ?? [];
  return commands.map((command) => command.trim().replace(/^[({]\s*|\s*[)}]$/g, '')).filter(Boolean);
}

/** Returns the commands that can run tests, or that can fail for their own reasons. */
export function significantCommands(script: string): string[] {
  return splitCommands(script).filter((command) => !HARMLESS.test(command));
}

/** A loop may end at its first failure. */
export function hasLoop(script: string): boolean {
  return someMatch(splitCommands(script), /^(for|while|until) |(^|\s)(xargs|-exec)\s/);
}

/** Whether words that are added to the end of the script become arguments of its only command. */
export function takesArguments(script: string): boolean {
  return !/[;&|\n<>#`()]/.test(script.trim().replace(/'[^']*'|"[^"]*"/g, '')) && !/\b(ba)?sh +-\w*c\b/.test(script);
}

/** Returns the package script that the command runs, if the command does nothing else. */
export async function readPackageScript(
  folder: CommandFolder,
  command: ShellCommand,
): Promise<{ manager: string; script: string } | undefined> {
  const [, manager, name = '', args] = PACKAGE_SCRIPT.exec(command.script.trim()) ?? [];
  const script = asString((await readScripts(folder, command))[name]);
  return manager && script && !args ? { manager, script } : undefined;
}

/** Returns the command's definition, after also expanding the package scripts and shell files that it still calls. */
export async function expandTestCommand(folder: CommandFolder, command: TestCommand): Promise<string> {
  const read = (path: string): Promise<string> => readTextOrEmpty(folder, posix.join(command.directory ?? '.', path));
  const scripts = await readScripts(folder, command);

  async function calledBy(step: string): Promise<string | undefined> {
    const [, manager, name = '', args = ''] = PACKAGE_SCRIPT.exec(step) ?? [];
    const main = asString(scripts[name]);
    if (manager && main && !/ (-ws?|--workspaces?|-r|--recursive|--filter|--prefix)\b/.test(args)) {
      return asStrings([scripts[`pre${name}`], main + args, scripts[`post${name}`]])
        .filter(Boolean)
        .join(' && ');
    }
    const [, given, direct] = SHELL_FILE.exec(step) ?? [];
    if (PROGRAM_WRAPPER.test(given ?? direct ?? '')) return undefined;
    if (given) return (await read(given)) || undefined;
    const text = direct ? await read(direct) : '';
    return /^#!.*\b(ba)?sh\b/.test(text) ? text : undefined;
  }

  async function expand(script: string, depth: number): Promise<string> {
    const steps = splitCommands(script);
    // After `cd`, a name may mean another package's script.
    if (depth === MAX_DEPTH || steps.some((step) => step.startsWith('cd '))) return script;
    const called = await Promise.all(steps.map(calledBy));
    if (!called.some(Boolean)) return script;
    const expanded = called.map((text, index) => (text ? expand(text, depth + 1) : steps[index]));
    return (await Promise.all(expanded)).join('\n');
  }

  // A definition lists the calls in a loop as if each ran once, so it is not used for a script with a loop.
  const fromScript = await expand(command.script, 0);
  return command.definition && !hasLoop(fromScript) ? expand(command.definition, 0) : fromScript;
}

async function readScripts(folder: CommandFolder, { directory = '.' }: ShellCommand): Promise<JsonObject> {
  return asObject(parseJsonObject(await readTextOrEmpty(folder, posix.join(directory, 'package.json'))).scripts);
}
