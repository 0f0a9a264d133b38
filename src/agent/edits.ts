import { isUtf8 } from 'node:buffer';
import { diffArrays } from 'diff';
import type { Splice } from '../engine/findings/finding.ts';
import { SluiceError } from '../errors.ts';
import { findElision, type Hunk } from './elision.ts';
import { quote } from './quote.ts';

export interface Edit {
  path: string;
  old_text: string;
  new_text: string;
}

const REDACTED = '[redacted]';
const HALF_CHARACTER = /\p{Surrogate}/u;

/** Text as a model sees it: LF line ends and no byte-order mark. */
export function asShown(text: string): string {
  return text.replace(/^\uFEFF/, '').replaceAll('\r\n', '\n');
}

/** Finds the one place that an edit means. Throws 'conflict' with a reason that a model can act on. */
export function locateEdit(content: Buffer, edit: Edit): Splice {
  const text = decode(content, edit.path);
  const shown = asShown(text);
  const [oldText, newText] = [asShown(edit.old_text), asShown(edit.new_text)];

  const at = findOnce(shown, oldText, edit.path);
  if (oldText === newText) throw conflict(`The edit of ${edit.path} changes nothing: new_text equals old_text.`);
  checkReplacement({ ...edit, old_text: oldText, new_text: newText }, shown);

  const [start, end] = [offsetIn(text, at), offsetIn(text, at + oldText.length)];
  return { start, end, text: withLineEnds(newText, text.slice(start, end), lineEndNear(text, end)) };
}

/** Throws 'conflict' if `new_text` is not fit to be written in place of `old_text`, in a file that held `held`. */
export function checkReplacement({ path, old_text, new_text }: Edit, held: string): void {
  if (HALF_CHARACTER.test(old_text) || HALF_CHARACTER.test(new_text)) {
    throw conflict(`The text for ${path} holds half of a character. Send whole characters.`);
  }
  if (new_text.includes(REDACTED) && !held.includes(REDACTED)) {
    throw conflict(`The text for ${path} holds ${REDACTED}, which only hides a secret from you. Edit around it.`);
  }
  const elision = findElision(hunksOf(old_text, new_text));
  if (elision !== undefined) {
    throw conflict(
      `The text for ${path} drops code in favour of ${quote(elision)}. It is written exactly as given, ` +
        'so spell out every line that stays, or replace a smaller piece.',
    );
  }
}

/** Applies all of the splices, given in any order, or throws 'conflict'. Bytes outside them stay as they are. */
export function applySplices(content: Buffer, splices: Splice[]): Buffer {
  const text = decode(content, 'The file');
  const pieces: string[] = [];
  let previous: Splice | undefined;
  for (const splice of splices.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    const { start, end } = splice;
    if (!Number.isInteger(start) || !Number.isInteger(end) || start < 0 || end < start || end > text.length) {
      throw conflict(`An edit at ${start}-${end} lies outside the file, which is ${text.length} characters long.`);
    }
    if (previous && overlaps(previous, splice)) {
      throw conflict(`Two edits overlap, at ${previous.start}-${previous.end} and ${start}-${end}. Make them one.`);
    }
    pieces.push(text.slice(previous?.end ?? 0, start), splice.text);
    previous = splice;
  }
  pieces.push(text.slice(previous?.end ?? 0));

  const result = pieces.join('');
  if (HALF_CHARACTER.test(result)) throw conflict('An edit cuts a character in half, which is not valid UTF-8.');
  return Buffer.from(result);
}

/** Splices that only touch do not overlap, except two insertions at one point, whose order nothing decides. */
export function overlaps(a: Splice, b: Splice): boolean {
  return (a.start < b.end && b.start < a.end) || (a.start === b.start && a.end === b.end);
}

function conflict(message: string): SluiceError {
  return new SluiceError('conflict', message);
}

function decode(content: Buffer, name: string): string {
  if (!isUtf8(content)) throw conflict(`${name} is not valid UTF-8, so an edit would damage it. Leave it as it is.`);
  return content.toString('utf8');
}

function findOnce(shown: string, oldText: string, path: string): number {
  if (oldText === '') {
    if (shown === '') return 0;
    throw conflict(`old_text is empty. To insert into ${path}, quote a neighbouring line and repeat it in new_text.`);
  }
  const at = shown.indexOf(oldText);
  if (at < 0) {
    const advice = oldText.includes(REDACTED)
      ? `${REDACTED} only hides a secret from you, so edit around it.`
      : 'Copy it exactly from the file, with its indentation and without line numbers.';
    throw conflict(`old_text does not occur in ${path}. ${advice}`);
  }
  const again = shown.indexOf(oldText, at + 1);
  if (again >= 0) {
    const [first, second] = [at, again].map((offset) => shown.slice(0, offset).split('\n').length);
    throw conflict(
      `old_text occurs more than once in ${path}, at lines ${first} and ${second}. Add neighbouring lines to it.`,
    );
  }
  return at;
}

/** Where an offset of the shown text lies in the file's own text. It never falls between a CR and its LF. */
function offsetIn(text: string, shownOffset: number): number {
  let offset = text.startsWith('\uFEFF') ? 1 : 0;
  for (let passed = 0; passed < shownOffset; passed++) offset += text.startsWith('\r\n', offset) ? 2 : 1;
  return offset;
}

function lineEndNear(text: string, offset: number): string {
  const next = text.indexOf('\n', offset);
  return text[(next < 0 ? text.lastIndexOf('\n') : next) - 1] === '\r' ? '\r\n' : '\n';
}

/** A line that stays keeps its own end. A new one takes that of the line that it replaces, or of its neighbour. */
function withLineEnds(newText: string, replaced: string, lastEnd: string): string {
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

function hunksOf(oldText: string, newText: string): Hunk[] {
  let hunk: Hunk = { removed: [], added: [] };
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
