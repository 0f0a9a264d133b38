// Applies `command_policy` to a command before it runs.
import { SluiceError } from '../errors.ts';
import type { CommandPolicy } from '../pipeline/config/configuration.ts';
import { parseShellScript, type ShellWord } from '../text/shell-parser.ts';
import { shellProgramName, unwrapCommands } from './wrappers.ts';

/** A shell script that is about to run, and the policy that applies to it. */
export interface CommandToCheck {
  script: string;
  /** Where the script comes from: the trusted configuration, or a model. */
  origin: 'configuration' | 'model';
  /** A node type, or `setup`. */
  nodeType: string;
  policy: CommandPolicy;
}

/** Thrown when `command_policy` does not allow a command. */
export class CommandRefusedError extends SluiceError {
  constructor(reason: string) {
    super('refused', reason);
  }
}

const MAX_SHOWN_LENGTH = 120;

/**
 * Returns the reason why a command may not run, or undefined if it may. The policy only sees the command line. A script
 * file or `npm test` can still run anything, and only the sandbox restricts that.
 */
export function whyCommandIsRefused({ script, origin, nodeType, policy }: CommandToCheck): string | undefined {
  const allowKeys = [nodeType, '*'].filter((key) => Object.hasOwn(policy.allow, key));
  const allowed = allowKeys.flatMap((key) => policy.allow[key] ?? []);
  const configKey = `command_policy.allow.${nodeType}`;
  if (origin === 'model' && allowed.length === 0) {
    return `A model may run only allow-listed commands, and ${nodeType} has none. List them under ${configKey}.`;
  }
  if (allowKeys.length === 0 && policy.blocked.length === 0) return undefined;

  const parsed = parseShellScript(script);
  if ('uncertain' in parsed) return cannotCheckMessage(parsed.uncertain);
  const commands = parsed.commands.filter((words) => words.length > 0);

  const blocked = whyBlocked(commands, policy.blocked);
  if (blocked) return blocked;

  const [feature] = parsed.features;
  if (origin === 'model' && feature) {
    return `A model's command may not contain ${feature}. Write it as plain words, with special characters in single quotes.`;
  }
  if (allowKeys.length === 0) return undefined;
  const entries = allowed.flatMap(parsePolicyEntry);
  // `cd` is always allowed: it runs no program, and Sluice's own audit of a package in a subfolder starts with it.
  if (origin === 'configuration') entries.push([{ text: 'cd' }]);
  const unlisted = commands.find((words) => !entries.some((entry) => isAllowedBy(entry, words)));
  if (!unlisted) return undefined;
  return `${formatWords(unlisted)} is not allow-listed for ${nodeType}. To run it, add it to ${configKey}.`;
}

function whyBlocked(written: ShellWord[][], blocked: string[]): string | undefined {
  if (blocked.length === 0) return undefined;
  const commands = unwrapCommands(written);
  if ('uncertain' in commands) return cannotCheckMessage(commands.uncertain);

  for (const entry of blocked) {
    // An entry such as `curl | sh` blocks a script that contains all of its commands.
    const [found, ...others] = parsePolicyEntry(entry).map((part) => commands.find((words) => mayMatch(part, words)));
    if (found === undefined || others.includes(undefined)) continue;
    const verb = found.some(({ knownStart }) => knownStart !== undefined) ? 'may match' : 'matches';
    return `${formatWords(found)} ${verb} \`${entry}\` in command_policy.blocked. Change the command, or remove that entry.`;
  }
  return undefined;
}

function parsePolicyEntry(entry: string): ShellWord[][] {
  const parsed = parseShellScript(entry);
  if (!('uncertain' in parsed)) return parsed.commands.filter((words) => words.length > 0);
  return [entry.split(/\s+/).map((text) => ({ text }))];
}

/** A word that the shell expands is allowed only by an entry with the same expansion. */
function isAllowedBy(entry: ShellWord[], words: ShellWord[]): boolean {
  return entry.every(({ text, knownStart }, at) => words[at]?.text === text && words[at].knownStart === knownStart);
}

/** Whether the command starts with the entry's words, or could start with them after expansion. */
function mayMatch(entry: ShellWord[], words: ShellWord[]): boolean {
  for (const [at, expected] of entry.entries()) {
    const word = words[at];
    if (word === undefined) return false;
    if (word.knownStart !== undefined) return at === 0 || expected.text.startsWith(word.knownStart);
    if (at === 0 ? shellProgramName(word) !== shellProgramName(expected) : word.text !== expected.text) return false;
  }
  return true;
}

function cannotCheckMessage(what: string): string {
  return `The command cannot be checked against command_policy, because it contains ${what}. Simplify it, or move it into a script file.`;
}

function formatWords(words: ShellWord[]): string {
  const line = words.map(({ text }) => text).join(' ');
  // Truncate only between words, because the redactor would not recognize part of a secret.
  const cut = line.length > MAX_SHOWN_LENGTH ? line.indexOf(' ', MAX_SHOWN_LENGTH) : -1;
  return `\`${cut < 0 ? line : `${line.slice(0, cut)} …`}\``;
}
