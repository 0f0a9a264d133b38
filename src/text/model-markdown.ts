// Renders the Markdown that a model wrote. The text is parsed, and written again with only the constructs that are safe
// in Sluice's own comments: paragraphs, emphasis, code, lists, quotes and tables.

import type { Nodes, Parents, PhrasingContent, Root, RootContent } from 'mdast';
import { fromMarkdown } from 'mdast-util-from-markdown';
import { gfmFromMarkdown, gfmToMarkdown } from 'mdast-util-gfm';
import { defaultHandlers, type Options, toMarkdown } from 'mdast-util-to-markdown';
import { toString as textOf } from 'mdast-util-to-string';
import { gfm } from 'micromark-extension-gfm';
import { breakMarkers, breakReferences, CODE_SPAN, codeBlock, escapeMarkdown } from './markdown.ts';
import { type PlaceLinks, withPlaceLinks } from './place-mentions.ts';
import { oneLine, sanitizeText, truncateEnd } from './plain.ts';

/** These constructs are read as ordinary text, so that `Array<string>` and `grid[x][y]` are shown as written. */
const DISABLED_CONSTRUCTS = [
  'htmlFlow',
  'htmlText',
  'definition',
  'gfmFootnoteDefinition',
  'gfmFootnoteCall',
  'gfmPotentialFootnoteCall',
  'tasklistCheck',
];

/** GitHub turns a code block in one of these languages into a change to apply, a diagram, a map or a formula. */
const ACTIVE_LANGUAGES = /^(suggestion|mermaid|math|geojson|topojson|stl)/i;
const DEFAULT_MAX_BYTES = 4000;
/** Anything that is nested more deeply is shown as its source text. */
const MAX_DEPTH = 10;
const MAX_TABLE_COLUMNS = 12;
/** The parser takes seconds for hundreds of nested quotes or lists, so it never gets such a line. */
const DEEPLY_NESTED_LINE = /^(?:[ \t]*(?:>|[-*+][ \t]|\d+[.)][ \t])){30}/m;
/** A name such as Python's `__init__`, which Markdown would show as bold text without its underscores. */
const UNDERSCORED_NAME = /^__[a-z_]+__$/;

const WRITING: Options = {
  extensions: [gfmToMarkdown({ tablePipeAlign: false })],
  bullet: '-',
  // Two dollar signs can enclose a formula on GitHub, and a bar would end the table cell that the text is put in.
  unsafe: [
    { character: '$', after: '[^\\d.]', inConstruct: 'phrasing' },
    { character: '|', inConstruct: 'phrasing' },
  ],
  handlers: {
    text: (...args) =>
      defaultHandlers.text(...args).replace(/\\.|</g, (match) => (match.endsWith('<') ? '&lt;' : match)),
  },
};

/**
 * Returns Markdown blocks that look as the model meant them, and that cannot ping, load, link or stay open. The only
 * links are those in `links`, which has an address for each mention of a place that Sluice has checked.
 */
export function renderModelMarkdown(text: string, bytes = DEFAULT_MAX_BYTES, links?: PlaceLinks): string {
  const source = truncateSource(text, bytes);
  const linked = links?.size ? writeMarkdown(withPlaceLinks(parseSimplified(source), links)) : undefined;
  return linked ?? writeMarkdown(parseSimplified(source)) ?? codeBlock(breakSluiceSyntax(source));
}

/** Like `renderModelMarkdown`, but returns one line. A code block becomes a code span. */
export function renderModelLine(text: string, bytes = DEFAULT_MAX_BYTES, { bold = false } = {}): string {
  const source = truncateSource(text, bytes);
  const content = joinText(parseSimplified(source).children.flatMap((block) => toOneLine(block, bold)));
  const last = content.at(-1);
  if (last?.type === 'text') last.value = last.value.trimEnd();
  if (textOf(content) === '') return '';
  const children: PhrasingContent[] = bold ? [{ type: 'strong', children: content }] : content;
  return (
    writeMarkdown({ type: 'root', children: [{ type: 'paragraph', children }] }) ??
    escapeMarkdown(breakSluiceSyntax(source))
  );
}

const PLAIN_WRITING: Options = {
  extensions: [gfmToMarkdown()],
  bullet: '-',
  handlers: {
    text: (node) => node.value,
    break: () => '\n',
    inlineCode: (node) => `\`${node.value}\``,
    code: (node) => node.value.replace(/^(?=.)/gm, '    '),
    emphasis: (node, _, state, info) => state.containerPhrasing(node, info),
    strong: (node, _, state, info) => state.containerPhrasing(node, info),
  },
};

/** Returns plain text for a terminal or an annotation. Code spans keep their backticks, and code blocks are indented. */
export function modelMarkdownToText(text: string, bytes = DEFAULT_MAX_BYTES): string {
  return toMarkdown(parseSimplified(truncateSource(text, bytes)), PLAIN_WRITING).trimEnd();
}

function truncateSource(text: string, bytes: number): string {
  return truncateEnd(sanitizeText(text).trim(), bytes);
}

function parse(source: string): Root {
  return fromMarkdown(source, {
    // A single tilde usually means "about", as in "~5 ms".
    extensions: [gfm({ singleTilde: false }), { disable: { null: DISABLED_CONSTRUCTS } }],
    mdastExtensions: [gfmFromMarkdown()],
  });
}

function descendants(node: Nodes): Nodes[] {
  return 'children' in node ? [node, ...node.children.flatMap(descendants)] : [node];
}

/** In a table, `|` ends a cell even inside a code span. Models rarely escape it there, so this does. */
function escapeBarsInTables(source: string): string {
  const lines = source.split('\n');
  let isInTable = false;
  const escaped = lines.map((line, index) => {
    const isHeader = /^[ >]*(?=.*\|)[ |:-]*-[ |:-]*$/.test(lines[index + 1] ?? '');
    isInTable = isHeader || (isInTable && line.includes('|'));
    return isInTable ? line.replace(CODE_SPAN, (span) => span.replace(/\\?\|/g, '\\|')) : line;
  });
  if (escaped.join('\n') === source) return source;
  // Lines that only look like a table, for example in a code block, must not change.
  const rows = descendants(parse(escaped.join('\n'))).filter(({ type }) => type === 'tableRow');
  const rowLines = new Set(rows.map(({ position }) => position?.start.line));
  return lines.map((line, index) => (rowLines.has(index + 1) ? escaped[index] : line)).join('\n');
}

/** Parses the text, and replaces headings, rules, links, images and oversized structures with simpler constructs. */
function parseSimplified(text: string): Root {
  if (DEEPLY_NESTED_LINE.test(text)) return { type: 'root', children: [{ type: 'code', lang: 'text', value: text }] };
  const source = escapeBarsInTables(text);
  const sourceOf = ({ position }: Nodes): string => source.slice(position?.start.offset, position?.end.offset);

  function simplifyChildren<Parent extends Parents>(parent: Parent, depth: number): Parent {
    return { ...parent, children: joinText(parent.children.flatMap((child) => simplify(child, depth + 1))) };
  }

  function simplify(node: RootContent, depth: number): RootContent[] {
    switch (node.type) {
      case 'thematicBreak':
        return [];
      case 'heading': {
        const children = joinText(simplifyChildren(node, depth).children.flatMap((child) => toOneLine(child, true)));
        return children.length > 0 ? [{ type: 'paragraph', children: [{ type: 'strong', children }] }] : [];
      }
      case 'link':
      case 'image':
        return showAddress(node.url, oneLine(textOf(node)), node.position ? sourceOf(node) : textOf(node));
      case 'text':
        // A character reference such as `&#x202e;` can stand for a control character.
        return [{ type: 'text', value: sanitizeText(node.value) }];
      case 'code': {
        const isHarmless = /^[\w+#.-]{1,20}$/.test(node.lang ?? '') && !ACTIVE_LANGUAGES.test(node.lang ?? '');
        return [{ type: 'code', lang: isHarmless ? node.lang : 'text', value: node.value }];
      }
      case 'inlineCode':
        return [{ type: 'inlineCode', value: node.value.replaceAll('\n', ' ') }];
      case 'emphasis':
      case 'strong':
      case 'delete': {
        const isLiteral = depth > MAX_DEPTH || UNDERSCORED_NAME.test(sourceOf(node));
        return [isLiteral ? { type: 'text', value: sourceOf(node) } : simplifyChildren(node, depth)];
      }
      case 'list':
      case 'blockquote':
      case 'table': {
        const isTooWide = node.type === 'table' && node.children.some((row) => row.children.length > MAX_TABLE_COLUMNS);
        if (depth > MAX_DEPTH || isTooWide) return [{ type: 'code', lang: 'text', value: sourceOf(node) }];
        return [simplifyChildren(node, depth)];
      }
      default:
        return ['children' in node ? simplifyChildren(node, depth) : node];
    }
  }
  return simplifyChildren(parse(source), 0);
}

/** Shows a link's address as code, which can be copied but is not a link. `handlers[0](event)` stays as written. */
function showAddress(url: string, label: string, written: string): PhrasingContent[] {
  if (!/^https?:\/\//i.test(url)) return [{ type: 'text', value: written }];
  if (!label || url.endsWith(label)) return [{ type: 'inlineCode', value: label || oneLine(url) }];
  return [
    { type: 'text', value: `${label} (` },
    { type: 'inlineCode', value: oneLine(url) },
    { type: 'text', value: ')' },
  ];
}

/** Returns a node's content without line breaks. Every block ends with a space. */
function toOneLine(node: RootContent, isBold: boolean): PhrasingContent[] {
  const space: PhrasingContent = { type: 'text', value: ' ' };
  if (node.type === 'text') return [{ type: 'text', value: node.value.replace(/\s+/g, ' ') }];
  if (node.type === 'inlineCode') return [node];
  if (node.type === 'code') return node.value.trim() ? [{ type: 'inlineCode', value: oneLine(node.value) }, space] : [];
  if (!('children' in node)) return [space];
  const children = node.children.flatMap((child) => toOneLine(child, isBold));
  if (node.type === 'strong' && isBold) return children;
  if (node.type === 'strong' || node.type === 'emphasis' || node.type === 'delete') {
    return [{ type: node.type, children: joinText(children) }];
  }
  return node.type === 'paragraph' || node.type === 'tableCell' ? [...children, space] : children;
}

/** Joins neighbouring text nodes, because a mention could otherwise be split between two of them. */
function joinText<Node extends RootContent>(nodes: Node[]): Node[] {
  const joined: Node[] = [];
  for (const node of nodes) {
    const last = joined.at(-1);
    if (node.type === 'text' && last?.type === 'text') last.value += node.value;
    else joined.push({ ...node });
  }
  return joined;
}

/** Keeps the text from looking like one of Sluice's commands, markers or suggestions, even inside code. */
function breakSluiceSyntax(text: string): string {
  return breakMarkers(text).replace(/(?<![\w.])\/(?=sluice\b)|(?:```|~~~) *(?=suggestion)/gi, '$&\u200b');
}

/**
 * Writes the tree, which it also changes. Some trees cannot be written in Markdown, such as two code spans that touch.
 * The result is therefore parsed again, and is undefined if its text or code differs from the tree's.
 */
function writeMarkdown(tree: Root): string | undefined {
  for (const node of descendants(tree)) {
    if (node.type === 'text') node.value = breakReferences(node.value);
    if ('value' in node) node.value = breakSluiceSyntax(node.value);
  }
  const markdown = toMarkdown(tree, WRITING).trimEnd();
  const content = (root: Root): string =>
    descendants(root)
      .map((node) => (node.type === 'text' ? node.value : 'value' in node ? `\0${node.value}\0` : ''))
      .join('')
      .replace(/\s/g, '');
  // Unlike `parse`, this recognises HTML and everything else that GitHub does.
  const written = fromMarkdown(markdown, { extensions: [gfm()], mdastExtensions: [gfmFromMarkdown()] });
  return content(written) === content(tree) ? markdown : undefined;
}
