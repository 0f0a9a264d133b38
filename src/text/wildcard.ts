const WORD_CHARACTERS = /^[\p{L}\p{N}]{2}$/u;

/**
 * Whether the whole text matches a pattern in which `*` stands for any text. Every other character is literal, with or
 * without a backslash before it. With `whole words`, a `*` cannot start or end in the middle of a word.
 */
export function matchesWildcard(text: string, pattern: string, mode?: 'whole words'): boolean {
  const parts = pattern.split(/(?<!\\)\*/).map((part) => part.replace(/\\(\W)/g, '$1'));
  const splitsWord = (index: number): boolean =>
    mode === 'whole words' && index > 0 && WORD_CHARACTERS.test(text.slice(index - 1, index + 1));
  let position = 0;
  for (const [index, part] of parts.entries()) {
    const fitsAt = (start: number): boolean =>
      text.startsWith(part, start) &&
      (index > 0 || start === 0) &&
      (index < parts.length - 1 || start + part.length === text.length) &&
      !splitsWord(start) &&
      !splitsWord(start + part.length);
    while (position <= text.length && !fitsAt(position)) position++;
    if (position > text.length) return false;
    position += part.length;
  }
  return true;
}
