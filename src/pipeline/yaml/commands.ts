// Reads the value of a key that takes a shell command.
import type { Schema } from '../node-descriptor.ts';
import { formatValue } from '../problem.ts';
import { schemaAccepts } from '../schema/inspect.ts';
import type { Reading } from './reading.ts';
import { OFF_WORD } from './spelling.ts';
import type { YamlScalar } from './tree.ts';

const SKIP_WORD = /^(?:skip|nothing|n\/a)$/i;
const DETECT_WORD = /^(?:auto|automatic|detect|default|yes|on|enabled?)$/i;
/** A script with any of these decides for itself what a failure means, or is one command on several lines. */
const HANDLES_LINES = /\bset -\w*e|errexit|\bexit\b|<<|[\\|&;({'"][ \t]*\n|^[ \t]*(?:if|for|while|case|&&|\|\|)\s/m;

/** A key that also takes `false` has a command that Sluice can detect, such as `setup`. */
export function readCommand({ value, source }: YamlScalar, schema: Schema): Reading {
  const text = source.trim();
  const shown = formatValue(text);
  const meansOff = OFF_WORD.test(text) || SKIP_WORD.test(text);
  if (schemaAccepts(schema, 'boolean')) {
    if (typeof value === 'boolean') return { value };
    if (/^(?:false|no|off)$/i.test(text)) return { value: false };
    if (meansOff)
      return { value: false, warning: [`${shown} is read as false, so this step is skipped.`, 'Write false.'] };
    if (DETECT_WORD.test(text))
      return { value: null, warning: [`${shown} is not a command, so the command is detected.`, 'Remove this key.'] };
  }
  // `false` is a real program, and `auto` is a keyword of the keys that have it as their default.
  if (text.toLowerCase() === schema.default) return { value: schema.default };
  if ((meansOff && text !== 'false') || DETECT_WORD.test(text))
    return {
      value: source,
      warning: [`${shown} is run as the name of a program.`, 'Write a command, or remove this key.'],
    };

  const lines = text.split('\n').filter((line) => !/^\s*(?:#|$)/.test(line));
  if (lines.length < 2 || HANDLES_LINES.test(text)) return { value: source };
  const hint = 'Write the commands as a list, or make "set -e" the first line.';
  return { value: source, warning: ['If a line other than the last one fails, this script still succeeds.', hint] };
}

/** Joins a list of commands into one command, which stops at the first that fails. */
export function readCommandList(written: string[], schema: Schema): Reading {
  const commands = written.map((command) => command.trim());
  const [first = '', second] = commands;
  if (commands.length === 0 && schemaAccepts(schema, 'boolean')) return { value: false };
  // The braces keep an operator or a comment in one command from applying to the others.
  const grouped = commands.map((command) => (second && /[;#\n]|\|\||&$/.test(command) ? `{ ${command}\n}` : command));
  const value = grouped.join(' && ');
  // Dockerfiles and Kubernetes write one command as a list of its words.
  const mayBeWords =
    second !== undefined && !/\s/.test(first + second) && ![first, second].every((word) => word.endsWith('.sh'));
  if (!mayBeWords && !commands.some((command) => command.startsWith('-'))) return { value };
  const hint = `Write it as text: either ${formatValue(commands.join(' '))} or ${formatValue(value)}.`;
  return { value, error: ['This list could be the words of one command, or several commands.', hint] };
}
