// Parses the list of fixes in `approve --only 1,3`.

import { unique } from '../../collections.ts';
import { usageError } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';

const SPACED_LIST = /((?:--|[–—])only[ =])(#?\d{1,3}(?:(?: ?, ?(?:and )?| and | |-)#?\d{1,3}\b)+)/i;

/** Turns "--only 1, 3 and 4" into "--only 1,3,4", so that the list is one word. */
export function joinFixNumbers(text: string): string {
  return text.replace(SPACED_LIST, (_, option: string, list: string) => option + list.replace(/(?:[ ,]|and)+/gi, ','));
}

/** Accepts numbers and ranges, as in "1,3-5". Returns each number once, in ascending order. */
export function parseFixNumbers(list: string): number[] {
  const numbers = list.split(',').flatMap((item) => {
    const [, first = 0, last = first] = /^#?(\d{1,3})(?:-#?(\d{1,3}))?$/.exec(item.trim()) ?? [];
    const [from, to] = [Number(first), Number(last)];
    if (from < 1 || to < from)
      throw usageError(`"${truncateEnd(list, 60)}" is not a list of fixes. Give their numbers, as in --only 1,3.`);
    return Array.from({ length: to - from + 1 }, (_, index) => from + index);
  });
  return unique(numbers).sort((a, b) => a - b);
}
