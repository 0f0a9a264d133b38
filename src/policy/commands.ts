// Applies `command_policy` to a command before it runs.
import { SluiceError } from '../errors.ts';
import type { CommandPolicy } from '../pipeline/config/configuration.ts';
import { parseShellScript, type ShellWord } from '../text/shell-parser.ts';
import { isAllowedBy, mayMatch, parsePolicyEntry } from './entries.ts';
import { unwrapCommands } from './wrappers.ts';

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

/** Matches `..` as a whole folder name, also in the value of an option, as in `--dir=..` or `-C..`. */
const PARENT_FOLDER = /(?:^(?:-\w+)?|[/=:,@ ])\.\.(?:$|[/:, ])/;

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
  const modelRefusal = origin === 'model' && whyModelCommandIsRefused(commands, policy);
  if (modelRefusal) return modelRefusal;
  if (allowKeys.length === 0) return undefined;
  const entries = allowed.flatMap(parsePolicyEntry);
  // `cd` is always allowed: it runs no program, and Sluice's own audit of a package in a subfolder starts with it.
  if (origin === 'configuration') entries.push({ words: [{ text: 'cd' }] });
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

function whyModelCommandIsRefused(
  commands: ShellWord[][],
  { model_commands: limits = {} }: CommandPolicy,
): string | undefined {
  const words = commands.flat().map(({ text }) => text);
  const { max_argument_length: maxLength = Number.POSITIVE_INFINITY } = limits;
  if (limits.block_shell_operators && commands.length > 1)
    return "A model's command may not contain a shell operator, such as `|` or `&&`. Run one command at a time.";
  if (limits.block_parent_paths && words.some((text) => PARENT_FOLDER.test(text)))
    return "A model's command may not contain `..` in a path. Write the path from the repository's root.";
  if (words.some((text) => text.length > maxLength))
    return `A model's command may not have an argument of more than ${maxLength} characters. Shorten it.`;
  return undefined;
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
