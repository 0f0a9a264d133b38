// Works out which commands a test command's script runs, and how to limit it to the tests that failed.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { TRUNCATED_END_MARK } from '../../text/plain.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { CommandFolder, ShellCommand } from '../../workspace/command.ts';
import { readTextOrEmpty } from '../folder-view.ts';
import { someMatch } from '../patterns.ts';
import { asObject, asString, asStrings, type JsonObject, parseJsonObject } from '../untyped-data.ts';
import type { TestCommand, TestRunEvidence } from './runner-output.ts';
import { expectedFailureCount } from './runner-output.ts';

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
async function readPackageScript(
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

  async function readCalledScript(step: string): Promise<string | undefined> {
    const [, manager, name = '', args = ''] = PACKAGE_SCRIPT.exec(step) ?? [];
    const main = asString(scripts[name]);
    if (manager && main && !/ (-ws?|--workspaces?|-r|--recursive|--filter|--prefix)\b/.test(args)) {
      const bodies = asStrings([scripts[`pre${name}`], main + args, scripts[`post${name}`]]);
      return bodies.filter(Boolean).join(' && ');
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
    const called = await Promise.all(steps.map(readCalledScript));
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

/** A rerun of only some tests would miss any coverage threshold, so such commands are not filtered. */
const MEASURES_COVERAGE = /\b(c8|nyc|coverage)\b|--cov\b|-coverage\b/;
const COVERAGE_REPORT = /% Stmts|Coverage (summary|report)|^-+ coverage:|^_+ coverage:|start of coverage report/m;
const MAX_FILTER_LENGTH = 20_000;

/**
 * Returns the changes that add a filter for the failed tests to the command. Returns undefined unless exactly one
 * runner ran once, and the filter is certain to reach it.
 */
export async function buildRerunCommand(
  folder: CommandFolder,
  command: TestCommand,
  evidence: TestRunEvidence,
): Promise<Pick<TestCommand, 'script' | 'env' | 'definition'> | undefined> {
  const { definition, runnerOutputs, output } = evidence;
  const [only, ...others] = runnerOutputs;
  if (!only || others.length > 0 || only.section.label || (only.runs ?? 1) > 1) return undefined;
  const { runner, failures, options } = only;
  if (!takesArguments(definition) || !runner.program.test(definition) || runner.hasFilter?.(options)) return undefined;
  if (MEASURES_COVERAGE.test(definition) || COVERAGE_REPORT.test(output)) return undefined;
  if (failures.length === 0 || failures.length < expectedFailureCount(only)) return undefined;

  const selectors = unique(failures.map(({ selector }) => selector ?? ''));
  const isUsable = (selector: string): boolean =>
    /^[^-]/.test(selector) && !selector.includes('\0') && !selector.endsWith(TRUNCATED_END_MARK);
  if (!selectors.every(isUsable) || selectors.join().length > MAX_FILTER_LENGTH) return undefined;
  const filter = runner.filter?.(selectors, definition.trim(), command.env ?? {});
  if (!filter) return undefined;
  if (!filter.args) return { script: command.script, env: { ...command.env, ...filter.env } };

  const words = filter.args.map(shellQuote).join(' ');
  const script = command.script.trim();
  if (script === definition.trim()) {
    const filtered = filter.after ? script.replace(filter.after, (start) => `${start} ${words}`) : `${script} ${words}`;
    return { script: filtered, definition: undefined };
  }
  const called = await readPackageScript(folder, command);
  // If that script calls another one, the arguments may not be passed on.
  if (!called || filter.after || called.script.trim() !== definition.trim()) return undefined;
  const separator = called.manager === 'npm' ? ' --' : '';
  return { script: `${script}${separator} ${words}`, definition: `${definition} ${words}` };
}
