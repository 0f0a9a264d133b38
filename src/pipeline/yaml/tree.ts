import { type Alias, isAlias, isMap, isScalar, isSeq, LineCounter, type ParsedNode, type YAMLMap } from 'yaml';
import { decodeText } from '../../text/decode.ts';
import { LIMITS } from '../limits.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { FILE_START, type FilePosition, formatValue, type ProblemReporter } from '../problem.ts';
import { nestingError, parseYaml, QUOTE_HINT, YamlSyntaxError } from './parse.ts';

export interface YamlEntry {
  key: string;
  position: FilePosition;
  value: YamlTree;
  /** It came through a `<<` key, and so gives way to the map's own keys. */
  merged: boolean;
}

/** A YAML value that remembers where it stands, and how a scalar was spelt. Aliases and merge keys are resolved. */
export type YamlTree = { position: FilePosition; holdsAnchor: boolean; size: number; height: number } & (
  | { kind: 'scalar'; value: string | number | boolean | null; source: string }
  | { kind: 'list'; items: YamlTree[] }
  | { kind: 'map'; entries: YamlEntry[] }
);

interface ReadContext {
  text: string;
  positionAt(offset: number): FilePosition;
  anchors: Map<string, YamlTree>;
  aliasedSize: number;
  report: ProblemReporter;
}

/** What a value counts for, besides its text, towards the limit on aliases. */
const VALUE_SIZE = 16;

/** Undefined if the file cannot be read, which is reported. An empty file is an empty map. */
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

function toTree(node: ParsedNode, reading: ReadContext): YamlTree {
  if (isAlias(node)) return followAlias(node, reading);
  // Left alone, `condition: ! review.success` would load without its "!".
  if (node.tag?.startsWith('!'))
    throw new YamlSyntaxError(node.range[0], 'YAML reads a leading "!" as a tag.', QUOTE_HINT);

  const tree = convertNode(node, reading);
  if (tree.height > LIMITS.nesting) throw nestingError(node.range[0]);
  if (!node.anchor) return tree;
  reading.anchors.set(node.anchor, tree);
  return { ...tree, holdsAnchor: true };
}

function convertNode(node: Exclude<ParsedNode, Alias.Parsed>, reading: ReadContext): YamlTree {
  const position = reading.positionAt(node.range[0]);
  if (isSeq(node)) {
    const items = node.items.map((item) => toTree(item, reading));
    return { kind: 'list', items, ...collectionMetadata(items, position) };
  }
  if (isMap(node)) {
    // To YAML an unquoted `{{ params.X }}` is a map within a map.
    const source = reading.text.slice(node.range[0], node.range[1]);
    return node.flow && solePlaceholder(source) ? scalar(source, source, position) : convertMap(node, reading);
  }
  if (node.source.includes('\uFFFD')) {
    reading.report.error(position, 'This text is neither UTF-8 nor UTF-16.', 'Save the file as UTF-8.');
  }
  if (node.type === 'PLAIN' && /^[“„‘].*[”“’]$/s.test(node.source)) {
    const hint = 'Type plain quotes, or put those around them.';
    reading.report.warn(position, 'YAML does not take curly quotes for quotes, so they are part of this text.', hint);
  }
  return scalar(node.value as string | number | boolean | null, node.source, position);
}

function scalar(value: string | number | boolean | null, source: string, position: FilePosition): YamlTree {
  return { kind: 'scalar', value, source, position, holdsAnchor: false, size: VALUE_SIZE + source.length, height: 0 };
}

function collectionMetadata(
  children: YamlTree[],
  position: FilePosition,
): Pick<YamlTree, 'position' | 'holdsAnchor' | 'size' | 'height'> {
  return {
    position,
    holdsAnchor: children.some((child) => child.holdsAnchor),
    size: children.reduce((sum, child) => sum + child.size, VALUE_SIZE),
    height: children.reduce((most, child) => Math.max(most, child.height), 0) + 1,
  };
}

function followAlias({ source, range: [offset] }: Alias.Parsed, reading: ReadContext): YamlTree {
  const target = reading.anchors.get(source);
  if (!target) {
    const message = `YAML reads ${formatValue(`*${source}`)} as an alias, and no anchor of that name is complete before it.`;
    throw new YamlSyntaxError(offset, message, QUOTE_HINT);
  }
  reading.aliasedSize += target.size;
  if (reading.aliasedSize > LIMITS.aliasedCharacters) {
    const message = `Written out, the aliases would add more than ${LIMITS.aliasedCharacters / 2 ** 20} MB to the file.`;
    throw new YamlSyntaxError(offset, message, 'Use fewer aliases of aliases.');
  }
  return { ...target, position: reading.positionAt(offset), holdsAnchor: false };
}

function convertMap(node: YAMLMap.Parsed, reading: ReadContext): YamlTree {
  const entries = new Map<string, YamlEntry>();
  const inherited: YamlEntry[] = [];
  const children: YamlTree[] = [];
  for (const pair of node.items) {
    const name = toTree(pair.key, reading);
    if (name.kind !== 'scalar') throw new YamlSyntaxError(pair.key.range[0], 'A key must be plain text.', QUOTE_HINT);
    const { source: key, position } = name;
    const value = pair.value ? toTree(pair.value, reading) : scalar(null, '', position);
    children.push(name, value);

    const earlier = entries.get(key);
    if (key === '<<' && isScalar(pair.key) && pair.key.type === 'PLAIN') {
      for (const entry of entriesToMerge(value, reading.report)) inherited.push(entry);
    } else if (earlier) {
      const message = `The key ${formatValue(key)} is set twice, here and on line ${earlier.position.line}.`;
      reading.report.error(position, message, 'Keep one of them.');
    } else if (key === '__proto__') {
      reading.report.warn(position, 'The key "__proto__" is ignored.');
    } else {
      entries.set(key, { key, position, value, merged: false });
    }
  }
  for (const entry of inherited) if (!entries.has(entry.key)) entries.set(entry.key, { ...entry, merged: true });
  return {
    kind: 'map',
    entries: [...entries.values()],
    ...collectionMetadata(children, reading.positionAt(node.range[0])),
  };
}

function entriesToMerge(value: YamlTree, report: ProblemReporter): YamlEntry[] {
  return (value.kind === 'list' ? value.items : [value]).flatMap((source) => {
    if (source.kind === 'map') return source.entries;
    report.error(source.position, 'Only maps can be merged with "<<".', 'Point the alias at a map.');
    return [];
  });
}
