import { posix } from 'node:path';
import type { Nodes, RootContent } from 'mdast';
import type { toString as markdownToString } from 'mdast-util-to-string';
import { tryOr } from '../../../collections.ts';
import { abbreviateList, pluralize } from '../../../text/format.ts';
import { splitLines } from '../../../text/lines.ts';
import { escapeMarkdown } from '../../../text/markdown.ts';
import type { Files } from '../../../workspace/files.ts';
import type { OutputValidation } from './generate-edit.ts';

interface MarkdownOutline {
  headings: string[];
  anchors: string[];
  /** The URLs of links and images that point into the repository. */
  links: string[];
}

/** `path` is empty for a document that is shown in the report and is not a file. */
export type MarkdownFile = { path: string; text: string };

const EXTERNAL_URL = /^([a-z][a-z\d+.-]*:|\/\/)/i;

export async function parseMarkdownOutline(text: string): Promise<MarkdownOutline> {
  const { blocks, textOf } = await parseMarkdown(text);
  const { default: Slugger } = await import('github-slugger');
  const flatten = (node: Nodes): Nodes[] => [node, ...('children' in node ? node.children.flatMap(flatten) : [])];
  const nodes = blocks.flatMap(flatten);
  const headings = nodes.filter(({ type }) => type === 'heading').map((node) => textOf(node, { includeHtml: false }));
  const slugger = new Slugger();
  const htmlIds = [...text.matchAll(/<\w[^<>]*\b(?:id|name)="([^"]+)"/g)].map(([, name = '']) => name.toLowerCase());
  return {
    headings,
    anchors: [...headings.map((heading) => slugger.slug(heading)), ...htmlIds],
    links: nodes.flatMap((node) => ('url' in node && !EXTERNAL_URL.test(node.url) ? [node.url] : [])),
  };
}

/** Each link must point to a file, folder, heading or line in the repository. Links to other sites are not checked. */
export async function checkMarkdownLinks(files: Files, documents: MarkdownFile[]): Promise<OutputValidation> {
  const { broken, total } = await findBrokenLinks(files, documents);
  if (broken.length > 0) return { problem: `these links lead nowhere: ${abbreviateList(broken, 20)}` };
  return { evidence: `${pluralize(total, 'link')} checked`, data: { links_checked: total } };
}

/** `broken` has each broken link's URL, followed by its document's path if the document has one. */
export async function findBrokenLinks(
  files: Files,
  documents: MarkdownFile[],
): Promise<{ broken: string[]; total: number }> {
  const paths = await files.list();
  const broken: string[] = [];
  let total = 0;
  for (const { path, text } of documents) {
    for (const link of (await parseMarkdownOutline(text)).links) {
      total++;
      const parts = link.replace(/\?[^#]*/, '').split('#');
      const [linkPath = '', anchor] = parts.map((part) => tryOr(() => decodeURIComponent(part), part));
      const base = linkPath.startsWith('/') ? '.' : posix.dirname(path);
      const target = linkPath === '' ? path : posix.join(base, linkPath).replace(/\/$/, '');
      const content = target === path ? text : await files.read(target);
      const isFolder = (): boolean => target === '.' || paths.some((other) => other.startsWith(`${target}/`));
      const isValid = content === undefined ? isFolder() : !anchor || (await hasAnchor(target, `${content}`, anchor));
      if (!isValid) broken.push(path ? `${link} in ${path}` : link);
    }
  }
  return { broken, total };
}

/** Replaces each link or image with one of these URLs by its text, and removes the definitions of those URLs. */
export async function removeLinks(text: string, urls: readonly string[]): Promise<string> {
  const { blocks, textOf } = await parseMarkdown(text);
  const findLinks = (node: Nodes): Nodes[] => {
    if ('url' in node && urls.includes(node.url)) return [node];
    return 'children' in node ? node.children.flatMap(findLinks) : [];
  };
  return blocks.flatMap(findLinks).reduceRight((result, link) => {
    const { start, end } = link.position ?? {};
    return result.slice(0, start?.offset) + escapeMarkdown(textOf(link)) + result.slice(end?.offset);
  }, text);
}

async function hasAnchor(path: string, text: string, anchor: string): Promise<boolean> {
  const [, first, last = first] = /^L(\d+)(?:-L(\d+))?$/.exec(anchor) ?? [];
  if (last) return Number(last) <= splitLines(text).length;
  if (path !== '' && !/\.(mdx?|markdown)$/i.test(path)) return false;
  return (await parseMarkdownOutline(text)).anchors.includes(anchor.toLowerCase());
}

/** Loads the parser only when it is needed. Returns the top-level blocks, and a function that gives a node's text. */
export async function parseMarkdown(text: string): Promise<{ blocks: RootContent[]; textOf: typeof markdownToString }> {
  const { fromMarkdown } = await import('mdast-util-from-markdown');
  const { toString: textOf } = await import('mdast-util-to-string');
  return { blocks: fromMarkdown(text).children, textOf };
}
