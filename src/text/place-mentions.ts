// Finds the words with which a text names a file, or lines of a file, and turns them into links.

import type { Parents, RootContent } from 'mdast';

/** Matches `src/a.js`, `src/a.js:3`, `src/a.js:3-5`, `src/a.js:3:14` and `src/a.js#L3-L5`, but no part of an address. */
const PLACE = /(?<![\p{L}\d_./:@+-])([\p{L}\d_./@+-]*[\p{L}\d_])(?:(?::L?|#L)(\d{1,7})(?:[-–]L?(\d{1,7})|:\d+)?)?/gu;
/** In code formatting, a path can contain any character, as in `app/[id]/my page.tsx:3`. */
const WHOLE_PLACE = /^(.+?)(?:(?::L?|#L)(\d{1,7})(?:[-–]L?(\d{1,7})|:\d+)?)?$/;

export interface PlaceMention {
  written: string;
  /** Where `written` starts in the text. */
  index: number;
  path: string;
  line?: number;
  endLine?: number;
}

/** Any word could be a file's name, so without a line only a word with a dot or a slash counts. */
export function findPlaceMentions(text: string): PlaceMention[] {
  return [...text.matchAll(PLACE)].map(toMention).filter(({ path, line }) => line !== undefined || /[./]/.test(path));
}

/** Reads the whole content of a code span as one place. */
export function parsePlaceMention(code: string): PlaceMention | undefined {
  const match = WHOLE_PLACE.exec(code);
  return match ? toMention(match) : undefined;
}

function toMention({ 0: written, 1: path = '', 2: line, 3: endLine, index }: RegExpExecArray): PlaceMention {
  return {
    written,
    index,
    path,
    line: line ? Number(line) : undefined,
    endLine: endLine ? Number(endLine) : undefined,
  };
}

/** The address for each mention, by its `written`. */
export type PlaceLinks = ReadonlyMap<string, string>;

/** Returns a copy of a Markdown tree in which the mentions in text and in code spans are links. */
export function withPlaceLinks<Parent extends Parents>(parent: Parent, links: PlaceLinks): Parent {
  function link(value: string): RootContent {
    const url = links.get(value);
    return url ? { type: 'link', url, children: [{ type: 'inlineCode', value }] } : { type: 'inlineCode', value };
  }
  function linkText(text: string): RootContent[] {
    const nodes: RootContent[] = [];
    let end = 0;
    for (const { written, index } of findPlaceMentions(text).filter((mention) => links.has(mention.written))) {
      nodes.push({ type: 'text', value: text.slice(end, index) }, link(written));
      end = index + written.length;
    }
    return [...nodes, { type: 'text', value: text.slice(end) }];
  }
  const children = parent.children.flatMap((node): RootContent | RootContent[] => {
    if (node.type === 'inlineCode') return link(node.value);
    if (node.type === 'text') return linkText(node.value);
    return 'children' in node ? withPlaceLinks(node, links) : node;
  });
  return { ...parent, children };
}
