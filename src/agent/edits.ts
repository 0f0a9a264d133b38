// Turns a model's search-and-replace edits into splices, and applies splices without changing any other byte.

import { isUtf8 } from 'node:buffer';
import { diffArrays } from 'diff';
import type { Splice } from '../engine/findings/finding.ts';
import { SluiceError } from '../errors.ts';
import { quoteExcerpt } from './excerpts.ts';
import { type EditHunk, findPlaceholder } from './placeholders.ts';

/** An edit as a model writes it: `old_text` must occur exactly once in the file. */
export interface TextEdit {
  path: string;
  old_text: string;
  new_text: string;
}

const REDACTED = '[redacted]';
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Converts text to the form that a model sees: LF line endings and no byte-order mark. */
export function toModelText(text: string): string {
  return text.replace(/^\uFEFF/, '').replaceAll('\r\n', '\n');
}

/** Converts an edit to a splice. Throws a 'conflict' error whose message tells the model how to correct the edit. */
export function locateEdit(content: Buffer, edit: TextEdit): Splice {
  const text = decodeUtf8(content, edit.path);
  const modelText = toModelText(text);
  const oldText = toModelText(edit.old_text);
  const newText = toModelText(edit.new_text);

  const at = findUniqueMatch(modelText, oldText, edit.path);
  if (oldText === newText) throw conflictError(`The edit of ${edit.path} changes nothing: new_text equals old_text.`);
  assertValidReplacement({ ...edit, old_text: oldText, new_text: newText }, modelText);

  const start = toFileOffset(text, at);
  const end = toFileOffset(text, at + oldText.length);
  return { start, end, text: restoreLineEndings(newText, text.slice(start, end), lineEndingNear(text, end)) };
}

/**
 * Throws a 'conflict' error if `new_text` would damage the file: it splits a character, copies a redaction marker, or
 * replaces code with a placeholder. `original` is the file's text before the edit.
 */
export function assertValidReplacement({ path, old_text, new_text }: TextEdit, original: string): void {
  if (LONE_SURROGATE.test(old_text) || LONE_SURROGATE.test(new_text)) {
    throw conflictError(`The text for ${path} holds half of a character. Send whole characters.`);
  }
  if (new_text.includes(REDACTED) && !original.includes(REDACTED)) {
    throw conflictError(`The text for ${path} holds ${REDACTED}, which only hides a secret from you. Edit around it.`);
  }
  const placeholder = findPlaceholder(diffHunks(old_text, new_text));
  if (placeholder !== undefined) {
    throw conflictError(
      `The text for ${path} drops code in favour of ${quoteExcerpt(placeholder)}. It is written exactly as given, ` +
        'so spell out every line that stays, or replace a smaller piece.',
    );
  }
}

/** Applies all splices, which may be given in any order, or throws a 'conflict' error. */
export function applySplices(content: Buffer, splices: Splice[]): Buffer {
  const text = decodeUtf8(content, 'The file');
  const pieces: string[] = [];
  let previous: Splice | undefined;
  for (const splice of splices.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    const { start, end } = splice;
    if (!Number.isInteger(start) || !Number.isInteger(end) || start < 0 || end < start || end > text.length) {
      throw conflictError(`An edit at ${start}-${end} lies outside the file, which is ${text.length} characters long.`);
    }
    if (previous && splicesOverlap(previous, splice)) {
      const ranges = `${previous.start}-${previous.end} and ${start}-${end}`;
      throw conflictError(`Two edits overlap, at ${ranges}. Make them one.`);
    }
    pieces.push(text.slice(previous?.end ?? 0, start), splice.text);
    previous = splice;
  }
  pieces.push(text.slice(previous?.end ?? 0));

  const result = pieces.join('');
  if (LONE_SURROGATE.test(result)) throw conflictError('An edit cuts a character in half, which is not valid UTF-8.');
  return Buffer.from(result);
}

/** Adjacent splices do not overlap. Two insertions at the same offset do, because their order would be ambiguous. */
export function splicesOverlap(a: Splice, b: Splice): boolean {
  return (a.start < b.end && b.start < a.end) || (a.start === b.start && a.end === b.end);
}

export function anySplicesOverlap(splices: readonly Splice[], others: readonly Splice[]): boolean {
  return splices.some((splice) => others.some((other) => splicesOverlap(splice, other)));
}

function conflictError(message: string): SluiceError {
  return new SluiceError('conflict', message);
}

function decodeUtf8(content: Buffer, name: string): string {
  if (!isUtf8(content))
    throw conflictError(`${name} is not valid UTF-8, so an edit would damage it. Leave it as it is.`);
  return content.toString('utf8');
}

function findUniqueMatch(modelText: string, oldText: string, path: string): number {
  if (oldText === '') {
    if (modelText === '') return 0;
    const advice = `To insert into ${path}, quote a neighbouring line and repeat it in new_text.`;
    throw conflictError(`old_text is empty. ${advice}`);
  }
  const at = modelText.indexOf(oldText);
  if (at < 0) {
    const advice = oldText.includes(REDACTED)
      ? `${REDACTED} only hides a secret from you, so edit around it.`
      : 'Copy it exactly from the file, with its indentation and without line numbers.';
    throw conflictError(`old_text does not occur in ${path}. ${advice}`);
  }
  const secondAt = modelText.indexOf(oldText, at + 1);
  if (secondAt >= 0) {
    const lines = [at, secondAt].map((offset) => modelText.slice(0, offset).split('\n').length).join(' and ');
    throw conflictError(`old_text occurs more than once in ${path}, at lines ${lines}. Add neighbouring lines to it.`);
  }
  return at;
}

/** Converts an offset in `toModelText(text)` to an offset in `text`. The result is never between a CR and its LF. */
function toFileOffset(text: string, modelOffset: number): number {
  let offset = text.startsWith('\uFEFF') ? 1 : 0;
  for (let counted = 0; counted < modelOffset; counted++) offset += text.startsWith('\r\n', offset) ? 2 : 1;
  return offset;
}

function lineEndingNear(text: string, offset: number): string {
  const next = text.indexOf('\n', offset);
  return text[(next < 0 ? text.lastIndexOf('\n') : next) - 1] === '\r' ? '\r\n' : '\n';
}

/**
 * Gives `newText` the file's line endings, which may be mixed. An unchanged line keeps its ending. A new line takes the
 * ending of the line that it replaces, or else of the line before it.
 */
function restoreLineEndings(newText: string, replaced: string, defaultEnding: string): string {
  const oldEndings = replaced.match(/\r?\n/g) ?? [];
  const endings: string[] = [];
  let oldLine = 0;
  let justRemoved = 0;
  for (const { added, removed, count } of diffArrays(replaced.split(/\r?\n/), newText.split('\n'))) {
    for (let line = 0; line < count && !removed; line++) {
      const oldIndex = added ? Math.max(0, Math.min(oldLine - justRemoved + line, oldLine - 1)) : oldLine + line;
      endings.push(oldEndings[oldIndex] ?? (replaced.endsWith('\n') ? oldEndings.at(-1) : undefined) ?? defaultEnding);
    }
    if (!added) oldLine += count;
    justRemoved = removed ? count : 0;
  }
  let line = 0;
  return newText.replaceAll('\n', () => endings[line++] ?? defaultEnding);
}

function diffHunks(oldText: string, newText: string): EditHunk[] {
  let hunk: EditHunk = { removed: [], added: [] };
  const hunks = [hunk];
  for (const { added, removed, value } of diffArrays(oldText.split('\n'), newText.split('\n'))) {
    if (added) hunk.added = value;
    else if (removed) hunk.removed = value;
    else {
      hunk = { removed: [], added: [] };
      hunks.push(hunk);
    }
  }
  return hunks;
}
