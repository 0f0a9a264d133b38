import type { ParamValue } from '../config/configuration.ts';
import { placeholderNames, replacePlaceholders } from './placeholders.ts';
import { type Quoting, SLOT, scanSlots } from './shell-scan.ts';

type FilledCommand = { command: string } | { obstacle: string };

/**
 * Writes parameters into a command for `sh -c`, so that each value is data: one argument, or one for each item of a
 * list, as with `"$@"`. Null is the empty text. Where that is not certain, it names what is in the way instead; this
 * depends on the command alone, never on the values.
 */
export function substituteInCommand(template: string, params: Readonly<Record<string, ParamValue>>): FilledCommand {
  if (template.includes(SLOT)) return { obstacle: 'a NUL character' };
  const marked = replacePlaceholders(template, () => SLOT);
  const scan = scanSlots(marked);
  if ('obstacle' in scan) return scan;

  const [head = '', ...tails] = marked.split(SLOT);
  let command = head;
  let before = head;
  for (const [index, name] of placeholderNames(template).entries()) {
    const { quoting, oneWord } = scan.slots[index] ?? { quoting: 'comment', oneWord: true };
    const given = Object.hasOwn(params, name) ? params[name] : null;
    const value = oneWord && Array.isArray(given) ? given.join(' ') : given;
    const after = tails[index] ?? '';
    const none = Array.isArray(value) && value.length === 0;
    // At the two ends a space stands for the edge of the command; elsewhere an empty side is another placeholder.
    const sides = [index === 0 ? ` ${before}` : before, index === tails.length - 1 ? `${after} ` : after] as const;
    if (none && isWholeWord(quoting, ...sides)) {
      command = command.slice(0, command.length - quoting.length) + after.slice(quoting.length);
    } else {
      command += (quoting === 'comment' ? '' : quoting + quoteWords(value) + quoting) + after;
    }
    before = after;
  }
  return { command };
}

function quoteWords(value: ParamValue | undefined): string {
  const quoted = [value].flat().map((item) => `'${String(item ?? '').replaceAll("'", "'\\''")}'`);
  return quoted.join(' ') || "''";
}

/** Only a whole word may vanish: taking out part of one could join its neighbours into new syntax. */
function isWholeWord(quoting: Quoting, before: string, after: string): boolean {
  if (quoting === 'comment') return false;
  const opens = new RegExp(`(?<!\\\\)[ \\t\\n]${quoting}$`).test(before);
  return opens && new RegExp(`^${quoting}[ \\t\\n;&|)]`).test(after);
}
