import { SluiceError } from '../errors.ts';
import type { CommandPolicy } from '../pipeline/config/configuration.ts';
import { parseShellScript, type ShellWord } from '../text/shell-parser.ts';
import { shellProgramName, unwrapCommands } from './wrappers.ts';

export interface CommandToCheck {
  script: string;
  /** Who wrote it: the trusted configuration, or a model. */
  origin: 'configuration' | 'model';
  /** A node type, or `setup`. */
  nodeType: string;
  policy: CommandPolicy;
}

/** `command_policy` does not let a command run. */
export class CommandRefusedError extends SluiceError {
  constructor(reason: string) {
    super('refused', reason);
  }
}

const MAX_SHOWN_LENGTH = 120;

/**
 * Why a command may not run, or undefined if it may. The lists judge the command line, not what its programs go on to
 * do: a script file or `npm test` can run anything, and holding that in is the sandbox's job.
 */
export function whyCommandIsRefused({ script, origin, nodeType, policy }: CommandToCheck): string | undefined {
  const lists = [nodeType, '*'].filter((key) => Object.hasOwn(policy.allow, key));
  const allowed = lists.flatMap((key) => policy.allow[key] ?? []);
  const setting = `command_policy.allow.${nodeType}`;
  if (origin === 'model' && allowed.length === 0) {
    return `A model may run only allow-listed commands, and ${nodeType} has none. List them under ${setting}.`;
  }
  if (lists.length === 0 && policy.blocked.length === 0) return undefined;

  const parsed = parseShellScript(script);
  if ('uncertain' in parsed) return cannotCheck(parsed.uncertain);
  const commands = parsed.commands.filter((words) => words.length > 0);

  const blocked = whyBlocked(commands, policy.blocked);
  if (blocked) return blocked;

  const [feature] = parsed.features;
  if (origin === 'model' && feature) {
    return `A model's command may not hold ${feature}. Write it as plain words, with special characters in single quotes.`;
  }
  if (lists.length === 0) return undefined;
  const entries = allowed.flatMap(commandsOfEntry);
  // It runs no program, and Sluice's own audit of a package in a folder begins with it.
  if (origin === 'configuration') entries.push([{ text: 'cd' }]);
  const unlisted = commands.find((words) => !entries.some((entry) => isAllowedBy(entry, words)));
  return unlisted && `${formatCommand(unlisted)} is not allow-listed for ${nodeType}. To run it, add it to ${setting}.`;
}

function whyBlocked(written: ShellWord[][], blocked: string[]): string | undefined {
  if (blocked.length === 0) return undefined;
  const commands = unwrapCommands(written);
  if ('uncertain' in commands) return cannotCheck(commands.uncertain);

  for (const entry of blocked) {
    // An entry such as `curl | sh` blocks a script that has all of its commands.
    const [found, ...others] = commandsOfEntry(entry).map((part) => commands.find((words) => mayMatch(part, words)));
    if (found === undefined || others.includes(undefined)) continue;
    const verb = found.some(({ knownStart }) => knownStart !== undefined) ? 'may match' : 'matches';
    return `${formatCommand(found)} ${verb} \`${entry}\` in command_policy.blocked. Change the command, or remove that entry.`;
  }
  return undefined;
}

function commandsOfEntry(entry: string): ShellWord[][] {
  const parsed = parseShellScript(entry);
  if (!('uncertain' in parsed)) return parsed.commands.filter((words) => words.length > 0);
  return [entry.split(/\s+/).map((text) => ({ text }))];
}

/** A word that expands is allowed only by an entry that expands in the same way. */
function isAllowedBy(entry: ShellWord[], words: ShellWord[]): boolean {
  return entry.every(({ text, knownStart }, at) => words[at]?.text === text && words[at].knownStart === knownStart);
}

/** Whether the command starts with the entry's words, or could once it is expanded. */
function mayMatch(entry: ShellWord[], words: ShellWord[]): boolean {
  for (const [at, expected] of entry.entries()) {
    const word = words[at];
    if (word === undefined) return false;
    if (word.knownStart !== undefined) return at === 0 || expected.text.startsWith(word.knownStart);
    if (at === 0 ? shellProgramName(word) !== shellProgramName(expected) : word.text !== expected.text) return false;
  }
  return true;
}

function cannotCheck(what: string): string {
  return `The command cannot be checked against command_policy, because it holds ${what}. Simplify it, or move it into a script file.`;
}

function formatCommand(words: ShellWord[]): string {
  const line = words.map(({ text }) => text).join(' ');
  // Whole words only: part of a secret would not be redacted.
  const cut = line.length > MAX_SHOWN_LENGTH ? line.indexOf(' ', MAX_SHOWN_LENGTH) : -1;
  return `\`${cut < 0 ? line : `${line.slice(0, cut)} …`}\``;
}
