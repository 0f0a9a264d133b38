// Reads a YAML file into a tree that keeps the position and the original text of every value.

import { type Alias, isAlias, isMap, isScalar, isSeq, LineCounter, type ParsedNode, type YAMLMap } from 'yaml';
import { sum } from '../../collections.ts';
import { decodeText } from '../../text/decode.ts';
import { LIMITS } from '../limits.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { FILE_START, type FilePosition, formatValue, type ProblemReporter } from '../problem.ts';
import { parseYaml, QUOTE_HINT, YamlSyntaxError, yamlNestingError } from './parse.ts';

/** One key of a map, with its value. */
export interface YamlEntry {
  key: string;
  position: FilePosition;
  value: YamlTree;
  /** The entry came from a `<<` merge key, so the map's own keys override it. */
  merged: boolean;
}

interface TreeMetadata {
  position: FilePosition;
  /** The value defines an anchor, or contains a value that does. */
  containsAnchor: boolean;
  /** The approximate number of characters that the value has when its aliases are expanded. */
  size: number;
  /** How deeply values are nested inside it. A scalar has height 0. */
  height: number;
}

export interface YamlScalar extends TreeMetadata {
  kind: 'scalar';
  value: string | number | boolean | null;
  source: string;
  /** The lines of the text. YAML joins the lines of unquoted text with spaces, but here they are still separate. */
  lines: string[];
}

/** A YAML value with its aliases and merge keys resolved. */
export type YamlTree =
  YamlScalar | (TreeMetadata & ({ kind: 'list'; items: YamlTree[] } | { kind: 'map'; entries: YamlEntry[] }));

interface ReadContext {
  text: string;
  positionAt(offset: number): FilePosition;
  anchors: Map<string, YamlTree>;
  aliasedSize: number;
  report: ProblemReporter;
}

/** Each value counts as this many characters, in addition to its text, toward the limit on aliases. */
const VALUE_SIZE = 16;

/** Reports an error and returns undefined if the file cannot be read. An empty file is an empty map. */
export function readYaml(bytes: Uint8Array, report: ProblemReporter): YamlTree | undefined {
  if (bytes.length > LIMITS.fileBytes) {
    report.error(FILE_START, `The file is larger than ${LIMITS.fileBytes / 2 ** 20} MB.`, 'Split it, or shorten it.');
    return undefined;
  }
  const text = decodeText(bytes);
  const positionAt = createPositionLookup(text);
  try {
    const contents = parseYaml(text)?.contents;
    if (!contents) return { kind: 'map', entries: [], ...collectionMetadata([], FILE_START) };
    return toTree(contents, { text, positionAt, anchors: new Map(), aliasedSize: 0, report });
  } catch (error) {
    if (!(error instanceof YamlSyntaxError)) throw error;
    report.error(positionAt(error.offset), error.message, error.hint);
    return undefined;
  }
}

function createPositionLookup(text: string): (offset: number) => FilePosition {
  const counter = new LineCounter();
  counter.addNewLine(0);
  for (const { index } of text.matchAll(/\n/g)) counter.addNewLine(index + 1);
  return (offset) => {
    const { line, col } = counter.linePos(offset);
    return { line, column: col };
  };
}

function toTree(node: ParsedNode, context: ReadContext): YamlTree {
  if (isAlias(node)) return followAlias(node, context);
  // Without this error, `condition: ! review.success` would load without its "!".
  if (node.tag?.startsWith('!'))
    throw new YamlSyntaxError(node.range[0], 'YAML reads a leading "!" as a tag.', QUOTE_HINT);

  const tree = convertNode(node, context);
  if (tree.height > LIMITS.nesting) throw yamlNestingError(node.range[0]);
  if (!node.anchor) return tree;
  context.anchors.set(node.anchor, tree);
  return { ...tree, containsAnchor: true };
}

function convertNode(node: Exclude<ParsedNode, Alias.Parsed>, context: ReadContext): YamlTree {
  const position = context.positionAt(node.range[0]);
  if (isSeq(node)) {
    const items = node.items.map((item) => toTree(item, context));
    return { kind: 'list', items, ...collectionMetadata(items, position) };
  }
  if (isMap(node)) {
    // YAML parses an unquoted `{{ params.X }}` as a map inside a map, but it is meant as text.
    const source = context.text.slice(node.range[0], node.range[1]);
    return node.flow && solePlaceholder(source) ? scalar(source, source, position) : convertMap(node, context);
  }
  if (node.source.includes('\uFFFD')) {
    context.report.error(position, 'This text is neither UTF-8 nor UTF-16.', 'Save the file as UTF-8.');
  }
  if (node.type === 'PLAIN' && /^[“„‘].*[”“’]$/s.test(node.source)) {
    const hint = 'Use straight quotes instead, or put straight quotes around the whole text.';
    context.report.warn(position, 'YAML does not treat curly quotes as quotes, so they are part of this text.', hint);
  }
  const tree = scalar(node.value as YamlScalar['value'], node.source, position);
  return node.type === 'PLAIN'
    ? { ...tree, lines: context.text.slice(node.range[0], node.range[1]).split('\n') }
    : tree;
}

function scalar(value: YamlScalar['value'], source: string, position: FilePosition): YamlScalar {
  const size = VALUE_SIZE + source.length;
  return { kind: 'scalar', value, source, lines: source.split('\n'), position, containsAnchor: false, size, height: 0 };
}

function collectionMetadata(children: YamlTree[], position: FilePosition): TreeMetadata {
  return {
    position,
    containsAnchor: children.some((child) => child.containsAnchor),
    size: VALUE_SIZE + sum(children.map((child) => child.size)),
    height: children.reduce((most, child) => Math.max(most, child.height), 0) + 1,
  };
}

function followAlias({ source, range: [offset] }: Alias.Parsed, context: ReadContext): YamlTree {
  const target = context.anchors.get(source);
  if (!target) {
    const message = `YAML reads ${formatValue(`*${source}`)} as an alias, but no anchor with that name is defined before it.`;
    throw new YamlSyntaxError(offset, message, QUOTE_HINT);
  }
  context.aliasedSize += target.size;
  if (context.aliasedSize > LIMITS.aliasedCharacters) {
    const message = `When expanded, the aliases would add more than ${LIMITS.aliasedCharacters / 2 ** 20} MB to the file.`;
    throw new YamlSyntaxError(offset, message, 'Use fewer aliases of aliases.');
  }
  return { ...target, position: context.positionAt(offset), containsAnchor: false };
}

function convertMap(node: YAMLMap.Parsed, context: ReadContext): YamlTree {
  const entries = new Map<string, YamlEntry>();
  const inherited: YamlEntry[] = [];
  const children: YamlTree[] = [];
  for (const pair of node.items) {
    const name = toTree(pair.key, context);
    if (name.kind !== 'scalar') throw new YamlSyntaxError(pair.key.range[0], 'A key must be plain text.', QUOTE_HINT);
    const { source: key, position } = name;
    const value = pair.value ? toTree(pair.value, context) : scalar(null, '', position);
    children.push(name, value);

    const duplicate = entries.get(key);
    if (key === '<<' && isScalar(pair.key) && pair.key.type === 'PLAIN') {
      for (const entry of entriesToMerge(value, context.report)) inherited.push(entry);
    } else if (duplicate) {
      const message = `The key ${formatValue(key)} is set twice, here and on line ${duplicate.position.line}.`;
      context.report.error(position, message, 'Keep one of them.');
    } else if (key === '__proto__') {
      context.report.warn(position, 'The key "__proto__" is ignored.');
    } else {
      entries.set(key, { key, position, value, merged: false });
    }
  }
  for (const entry of inherited) if (!entries.has(entry.key)) entries.set(entry.key, { ...entry, merged: true });
  const metadata = collectionMetadata(children, context.positionAt(node.range[0]));
  return { kind: 'map', entries: [...entries.values()], ...metadata };
}

function entriesToMerge(value: YamlTree, report: ProblemReporter): YamlEntry[] {
  return (value.kind === 'list' ? value.items : [value]).flatMap((source) => {
    if (source.kind === 'map') return source.entries;
    report.error(source.position, 'Only maps can be merged with "<<".', 'Point the alias at a map.');
    return [];
  });
}
