// Changes a YAML text so that it has new values. Only the text of what differs is replaced, so the comments and the
// layout of everything else stay exactly as they are.

import { isDeepStrictEqual } from 'node:util';
import type { YAMLMap, YAMLSeq } from 'yaml';
import { Document, isCollection, isMap, isNode, isPair, isScalar, isSeq, parseDocument, visit } from 'yaml';
import { tryOr } from '../../collections.ts';
import { asRecord } from '../../pipeline/schema/inspect.ts';

interface TextEdit {
  start: number;
  end: number;
  text: string;
}

interface Source {
  text: string;
  document: Document;
}

/** One key of a map or one item of a list, as it is written. `start` is at the key or at the dash. */
interface Entry {
  name: string;
  start: number;
  end: number;
  value: unknown;
}

/** A change to an anchor changes its aliases too, and the next pass corrects them. */
const MAX_PASSES = 4;

/** Items that have an `id` keep their order. Returns undefined if the text cannot be changed in place. */
export function updateYaml(original: string, wanted: unknown): string | undefined {
  let text = original;
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    if (!isEditableYaml(text)) return undefined;
    const document = parseDocument(text);
    const edits = editValue({ text, document }, document.contents, wanted);
    if (!edits) return undefined;
    if (edits.length === 0) return text;
    // The edits are applied from the end, so that each one leaves the positions of the others valid.
    for (const edit of edits.reverse().sort((a, b) => b.start - a.start || b.end - a.end))
      text = text.slice(0, edit.start) + edit.text + text.slice(edit.end);
  }
  return undefined;
}

/** Writes short lists of plain values on one line, as in `depends_on: [scan, review]`. */
export function formatYaml(value: unknown, { flow = false } = {}): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, (_key, node) => {
    if (isCollection(node))
      node.flow = flow || (node !== document.contents && isSeq(node) && node.items.every(isScalar));
  });
  const text = document.toString({ lineWidth: 0, flowCollectionPadding: false });
  return flow && isMap(document.contents) ? text.replace(/^\{(.+)\}\n$/, '{ $1 }\n') : text;
}

/** Whether the text is a map without syntax errors, and each of its aliases has an anchor. */
export function isEditableYaml(text: string): boolean {
  const document = parseDocument(text);
  return document.errors.length === 0 && isMap(document.contents) && tryOr(() => Boolean(document.toJS()), false);
}

/** Returns undefined if the caller must replace the whole entry that has this value. */
function editValue(source: Source, node: unknown, wanted: unknown): TextEdit[] | undefined {
  if (!isNode(node) || !node.range) return wanted === null ? [] : undefined;
  if (isDeepStrictEqual(node.toJS(source.document), wanted)) return [];
  if (isCollection(node) && !node.flow) {
    const hasSameKind = isSeq(node) ? Array.isArray(wanted) : asRecord(wanted) === wanted;
    return hasSameKind ? editBlock(source, node, wanted) : undefined;
  }
  const [start] = node.range;
  const end = endOf(source, node);
  const text = formatYaml(wanted, { flow: true }).trimEnd();
  const isBlockText = /^[|>]/.test(source.text.charAt(start));
  const fitsInPlace = end > start && !isBlockText && !text.includes('\n');
  return fitsInPlace ? [{ start, end, text }] : undefined;
}

function editBlock(source: Source, block: YAMLMap | YAMLSeq, wanted: unknown): TextEdit[] | undefined {
  const { text } = source;
  const entries = listEntries(source, block);
  const values = new Map(Array.isArray(wanted) ? nameItems(wanted) : Object.entries(asRecord(wanted)));
  const kept = entries.filter(({ name }) => values.has(name));
  const [first] = entries;
  if (!first || values.size === 0) return undefined;
  const margin = text.slice(startOfLine(text, first.start), first.start);
  const padding = ' '.repeat(margin.length);
  const format = (name: string): string =>
    formatYaml(isSeq(block) ? [values.get(name)] : { [name]: values.get(name) })
      .trimEnd()
      .replace(/\n(?=.)/g, `\n${padding}`);
  // The first key of a list's item shares its line with the dash, so that line cannot be removed.
  if (kept[0] !== first && margin.trim()) return undefined;
  const keptNames = kept.map(({ name }) => name);
  const isReordered = !isDeepStrictEqual(
    keptNames,
    [...values.keys()].filter((name) => keptNames.includes(name)),
  );
  if (isSeq(block) && isReordered && !keptNames.every((name) => name.startsWith('id '))) return undefined;

  const edits: TextEdit[] = [];
  let previous: Entry | undefined;
  for (const name of values.keys()) {
    const entry = kept.find((each) => each.name === name);
    if (entry) {
      edits.push(...(editValue(source, entry.value, values.get(name)) ?? [{ ...entry, text: format(name) }]));
      previous = entry;
    } else if (previous) {
      const at = endOfLine(text, previous.end);
      edits.push({ start: at, end: at, text: `\n${padding}${format(name)}` });
    } else if (margin.trim()) {
      edits.push({ start: first.start, end: first.start, text: `${format(name)}\n${padding}` });
    } else {
      const at = startOfComments(text, first.start);
      edits.push({ start: at, end: at, text: `${padding}${format(name)}\n` });
    }
  }
  for (const { start, end } of entries.filter((entry) => !kept.includes(entry)))
    edits.push({ start: startOfComments(text, start), end: endOfLine(text, end) + 1, text: '' });
  return edits;
}

function listEntries(source: Source, block: YAMLMap | YAMLSeq): Entry[] {
  const startOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0);
  if (isMap(block)) {
    return block.items.map((pair) => ({
      name: String(pair.key),
      start: startOf(pair.key),
      end: endOf(source, pair),
      value: pair.value,
    }));
  }
  let searchFrom = block.range?.[0] ?? 0;
  return nameItems(block.toJS(source.document)).map(([name], index) => {
    const value = block.items[index];
    // Only blank lines and comments can come between one item's last line and the next item's dash.
    const start = index === 0 ? searchFrom : searchFrom + source.text.slice(searchFrom).search(/(?<=\n *)-/);
    const end = endOf(source, value);
    searchFrom = endOfLine(source.text, end);
    return { name, start, end, value };
  });
}

/** A list's item is matched by its `id` if it has one, a plain value by that value, and any other item by its position. */
function nameItems(items: unknown[]): [name: string, item: unknown][] {
  const names = items.map((item, index) => {
    const { id } = asRecord(item);
    return id !== undefined ? `id ${id}` : typeof item === 'object' ? `at ${index}` : `value ${item}`;
  });
  return names.map((name, index) => [names.indexOf(name) === index ? name : `at ${index}`, items[index]]);
}

/** Where a node's own text ends, before any comment that follows it. */
function endOf(source: Source, node: unknown): number {
  if (isPair(node)) return Math.max(endOf(source, node.key), endOf(source, node.value));
  if (isCollection(node) && !node.flow) return endOf(source, node.items.at(-1));
  return isNode(node) ? source.text.slice(0, node.range?.[1]).trimEnd().length : 0;
}

function startOfLine(text: string, at: number): number {
  return at === 0 ? 0 : text.lastIndexOf('\n', at - 1) + 1;
}

function endOfLine(text: string, at: number): number {
  const end = text.indexOf('\n', at);
  return end < 0 ? text.length : end;
}

/** The comments directly above an entry belong to it. A comment at the top of the file belongs to the file. */
function startOfComments(text: string, at: number): number {
  const line = startOfLine(text, at);
  const comment = `${text.slice(line, at)}#`;
  let start = line;
  while (start > 0 && text.startsWith(comment, startOfLine(text, start - 1))) start = startOfLine(text, start - 1);
  return start === 0 ? line : start;
}
