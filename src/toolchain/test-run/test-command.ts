// What a test command's shell script runs.
import { posix } from 'node:path';
import type { CommandFolder, ShellCommand } from '../../workspace/command.ts';
import { asObject, asString } from '../untyped-data.ts';

/** `definition` is the script with package scripts and Make targets expanded. */
export type TestCommand = ShellCommand & { definition?: string };

const PACKAGE_SCRIPT =
  /^(npm|pnpm|yarn|bun(?= run))(?: -s| --silent)?(?: run| run-script)? (\w[\w:.-]*)(?: --)?( .*)?$/;
const SHELL_FILE = /^(?:(?:ba)?sh +(?:-\w+ +)*([\w./-]+)|([\w.-]*\/[\w./-]+))(?: |$)/;
/** Commands that prepare a shell or pass output on. No test hides behind them. */
const HARMLESS = /^(cd|export|set|unset|source|\.|echo|mkdir|rm|rimraf|tee|cat|exit)( |$)|^\w+=\S*$/;
/** Shell files that only start a program. */
const PROGRAM_WRAPPER = /(mvnw|gradlew|(\.bin|venv\/bin|vendor\/bin)\/.*)$/;
const MAX_DEPTH = 5;

/** The commands of a script, in order. */
export function splitCommands(script: string): string[] {
  const text = script.replaceAll('\\\n', ' ').replace(/^\s*#.*$/gm, '');
  const commands = text.match(/(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[<>]&|&>|[^;&|\n])+/g) ?? [];
  return commands.map((command) => command.trim().replace(/^[({]\s*|\s*[)}]$/g, '')).filter(Boolean);
}

/** The commands that can run tests or fail for a reason of their own. */
export function significantCommands(script: string): string[] {
  return splitCommands(script).filter((command) => !HARMLESS.test(command));
}

/** A loop may end at its first failure. */
export function hasLoop(script: string): boolean {
  return splitCommands(script).some((command) => /^(for|while|until) |(^|\s)(xargs|-exec)\s/.test(command));
}

/** Whether words that are added to the end of the script become arguments of its only command. */
export function takesArguments(script: string): boolean {
  return !/[;&|\n<>#`()]/.test(script.trim().replace(/'[^']*'|"[^"]*"/g, '')) && !/\b(ba)?sh +-\w*c\b/.test(script);
}

/** The package script that the command runs, if it does nothing else. */
export async function readPackageScript(
  folder: CommandFolder,
  command: ShellCommand,
): Promise<{ manager: string; script: string } | undefined> {
  const [, manager, name = '', args] = PACKAGE_SCRIPT.exec(command.script.trim()) ?? [];
  const script = asString(scriptsIn(await readText(folder, command, 'package.json'))[name]);
  return manager && script && !args ? { manager, script } : undefined;
}

async function readText(folder: CommandFolder, { directory = '.' }: ShellCommand, path: string): Promise<string> {
  return (await folder.read(posix.join(directory, path)).catch(() => undefined))?.toString() ?? '';
}

/** The command's definition, with the package scripts and shell files that it still calls expanded too. */
export async function expandTestCommand(folder: CommandFolder, command: TestCommand): Promise<string> {
  const read = (path: string): Promise<string> => readText(folder, command, path);
  const scripts = scriptsIn(await read('package.json'));

  async function calledBy(step: string): Promise<string | undefined> {
    const [, manager, name = '', args = ''] = PACKAGE_SCRIPT.exec(step) ?? [];
    const main = asString(scripts[name]);
    if (manager && main && !/ (-ws?|--workspaces?|-r|--recursive|--filter|--prefix)\b/.test(args)) {
      return [asString(scripts[`pre${name}`]), main + args, asString(scripts[`post${name}`])]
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

  // A definition lists the calls of a loop as if each were made once.
  const fromScript = await expand(command.script, 0);
  return command.definition && !hasLoop(fromScript) ? expand(command.definition, 0) : fromScript;
}

function scriptsIn(manifest: string): ReturnType<typeof asObject> {
  try {
    return asObject(asObject(JSON.parse(manifest)).scripts);
  } catch {
    return {};
  }
}
