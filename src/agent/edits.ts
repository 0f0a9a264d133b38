import { isUtf8 } from 'node:buffer';
import { diffArrays } from 'diff';
import type { Splice } from '../engine/findings/finding.ts';
import { SluiceError } from '../errors.ts';
import { quoteExcerpt } from './excerpts.ts';
import { type EditHunk, findPlaceholder } from './placeholders.ts';

export interface TextEdit {
  path: string;
  old_text: string;
  new_text: string;
}

const REDACTED = '[redacted]';
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Text as a model sees it: LF line ends and no byte-order mark. */
export function toModelText(text: string): string {
  return text.replace(/^\uFEFF/, '').replaceAll('\r\n', '\n');
}

/** Finds the one place that an edit means. Throws 'conflict' with a reason that a model can act on. */
export function locateEdit(content: Buffer, edit: TextEdit): Splice {
  const text = decodeUtf8(content, edit.path);
  const shown = toModelText(text);
  const [oldText, newText] = [toModelText(edit.old_text), toModelText(edit.new_text)];

  const at = findUniqueMatch(shown, oldText, edit.path);
  if (oldText === newText) throw conflictError(`The edit of ${edit.path} changes nothing: new_text equals old_text.`);
  assertValidReplacement({ ...edit, old_text: oldText, new_text: newText }, shown);

  const [start, end] = [toFileOffset(text, at), toFileOffset(text, at + oldText.length)];
  return { start, end, text: restoreLineEndings(newText, text.slice(start, end), lineEndingNear(text, end)) };
}

/** Throws 'conflict' if `new_text` is not fit to be written in place of `old_text`, in a file that held `held`. */
export function assertValidReplacement({ path, old_text, new_text }: TextEdit, held: string): void {
  if (LONE_SURROGATE.test(old_text) || LONE_SURROGATE.test(new_text)) {
    throw conflictError(`The text for ${path} holds half of a character. Send whole characters.`);
  }
  if (new_text.includes(REDACTED) && !held.includes(REDACTED)) {
    throw conflictError(`The text for ${path} holds ${REDACTED}, which only hides a secret from you. Edit around it.`);
  }
  const elision = findPlaceholder(diffHunks(old_text, new_text));
  if (elision !== undefined) {
    throw conflictError(
      `The text for ${path} drops code in favour of ${quoteExcerpt(elision)}. It is written exactly as given, ` +
        'so spell out every line that stays, or replace a smaller piece.',
    );
  }
}

/** Applies all of the splices, given in any order, or throws 'conflict'. Bytes outside them stay as they are. */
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
      throw conflictError(
        `Two edits overlap, at ${previous.start}-${previous.end} and ${start}-${end}. Make them one.`,
      );
    }
    pieces.push(text.slice(previous?.end ?? 0, start), splice.text);
    previous = splice;
  }
  pieces.push(text.slice(previous?.end ?? 0));

  const result = pieces.join('');
  if (LONE_SURROGATE.test(result)) throw conflictError('An edit cuts a character in half, which is not valid UTF-8.');
  return Buffer.from(result);
}

/** Splices that only touch do not overlap, except two insertions at one point, whose order nothing decides. */
export function splicesOverlap(a: Splice, b: Splice): boolean {
  return (a.start < b.end && b.start < a.end) || (a.start === b.start && a.end === b.end);
}

function conflictError(message: string): SluiceError {
  return new SluiceError('conflict', message);
}

function decodeUtf8(content: Buffer, name: string): string {
  if (!isUtf8(content))
    throw conflictError(`${name} is not valid UTF-8, so an edit would damage it. Leave it as it is.`);
  return content.toString('utf8');
}

function findUniqueMatch(shown: string, oldText: string, path: string): number {
  if (oldText === '') {
    if (shown === '') return 0;
    throw conflictError(
      `old_text is empty. To insert into ${path}, quote a neighbouring line and repeat it in new_text.`,
    );
  }
  const at = shown.indexOf(oldText);
  if (at < 0) {
    const advice = oldText.includes(REDACTED)
      ? `${REDACTED} only hides a secret from you, so edit around it.`
      : 'Copy it exactly from the file, with its indentation and without line numbers.';
    throw conflictError(`old_text does not occur in ${path}. ${advice}`);
  }
  const again = shown.indexOf(oldText, at + 1);
  if (again >= 0) {
    const [first, second] = [at, again].map((offset) => shown.slice(0, offset).split('\n').length);
    throw conflictError(
      `old_text occurs more than once in ${path}, at lines ${first} and ${second}. Add neighbouring lines to it.`,
    );
  }
  return at;
}

/** Where an offset of the shown text lies in the file's own text. It never falls between a CR and its LF. */
function toFileOffset(text: string, shownOffset: number): number {
  let offset = text.startsWith('\uFEFF') ? 1 : 0;
  for (let passed = 0; passed < shownOffset; passed++) offset += text.startsWith('\r\n', offset) ? 2 : 1;
  return offset;
}

function lineEndingNear(text: string, offset: number): string {
  const next = text.indexOf('\n', offset);
  return text[(next < 0 ? text.lastIndexOf('\n') : next) - 1] === '\r' ? '\r\n' : '\n';
}

/** A line that stays keeps its own end. A new one takes that of the line that it replaces, or of its neighbour. */
function restoreLineEndings(newText: string, replaced: string, lastEnd: string): string {
  const oldEnds = replaced.match(/\r?\n/g) ?? [];
  const ends: string[] = [];
  let oldLine = 0;
  let justRemoved = 0;
  for (const { added, removed, count } of diffArrays(replaced.split(/\r?\n/), newText.split('\n'))) {
    for (let line = 0; line < count && !removed; line++) {
      const model = added ? Math.max(0, Math.min(oldLine - justRemoved + line, oldLine - 1)) : oldLine + line;
      ends.push(oldEnds[model] ?? (replaced.endsWith('\n') ? oldEnds.at(-1) : undefined) ?? lastEnd);
    }
    if (!added) oldLine += count;
    justRemoved = removed ? count : 0;
  }
  let line = 0;
  return newText.replaceAll('\n', () => ends[line++] ?? lastEnd);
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
