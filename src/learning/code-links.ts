// Links a memory to the files and symbols that it is about, and detects when that code has changed.

import { unique } from '../collections.ts';
import { readFileLines } from '../context/lines.ts';
import { definitionsNamed } from '../context/references.ts';
import { readSyntax } from '../context/syntax.ts';
import { usageError } from '../errors.ts';
import { hashJson } from '../hash.ts';
import { type CodeLinks, type InsightsData, MAX_CODE_LINKS } from '../insights/data.ts';
import { relevantMemories } from '../insights/memories.ts';
import { isInside } from '../paths.ts';
import type { PlanInsights } from '../pipeline/plan/plan.ts';
import { truncateEnd } from '../text/plain.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import { type TreeFiles, treeFiles } from '../workspace/tree-files.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';

const SYMBOL_NAME = /^[A-Za-z_]\w{1,79}$/;
const DECLARATION_KEYWORD = /\b(function|class|def|func|fn|const|type)\b/;
/** A word with a dot or a slash in it, such as `src/cart.js` or `docs/`. */
const PATH_IN_TEXT = /[\w@.-]*[./][\w@./-]*[\w/]|\w+\//g;
/** A name in backticks, with or without `()` after it. */
const SYMBOL_IN_TEXT = /`(\w+)(?:\(\))?`/g;
const MAX_FILES_SEARCHED = 10;

/** Returns the source text of each definition of the symbol. Files in which it follows a keyword are searched first. */
async function readDefinitions(files: TreeFiles, symbol: string): Promise<string[]> {
  const matches = await files.search(`(^|[^A-Za-z0-9_])${symbol}([^A-Za-z0-9_]|$)`, { limit: 500 });
  const declarations = matches.filter(({ text }) => DECLARATION_KEYWORD.test(text));
  const paths = unique([...declarations, ...matches].map(({ path }) => path));
  const definitions: string[] = [];
  for (const path of paths.slice(0, MAX_FILES_SEARCHED)) {
    const syntax = await readSyntax(path, (await readFileLines(files, path)) ?? []);
    for (const { line, end } of definitionsNamed(syntax, symbol))
      definitions.push(syntax.lines.slice(line - 1, end).join('\n'));
  }
  return definitions.sort();
}

/**
 * Hashes the linked code as it is in one commit: the symbols' definitions if there are symbols, and otherwise the
 * files. A folder's content changes all the time, so only the fact that the folder exists is hashed.
 */
async function hashLinkedCode(source: WorkspaceSource, commit: string, { paths, symbols }: CodeLinks): Promise<string> {
  const files = treeFiles(source.repository, commit);
  if (symbols.length > 0)
    return hashJson(await Promise.all(symbols.map((symbol) => readDefinitions(files, symbol))), 12);
  const entries = await files.entries();
  const allPaths = [...entries.keys()];
  const isFolder = (linked: string): boolean => allPaths.some((path) => isInside(path, linked));
  const contents = paths.map((linked) => entries.get(linked)?.object ?? isFolder(linked));
  return hashJson(contents, 12);
}

/**
 * Returns the `given` links, plus the paths that the memory's text mentions and the symbols that it puts in backticks.
 * Throws a usage error if a given path or symbol does not exist.
 */
export async function resolveCodeLinks(
  source: WorkspaceSource,
  text: string,
  given: CodeLinks,
): Promise<CodeLinks & { digests: string[] }> {
  const files = treeFiles(source.repository, source.head);
  const allPaths = await files.list();
  const normalize = (path: string): string => path.replace(/^\.\/|\/$/g, '');
  // The repository's root is not accepted as a link. A memory about every change has no links.
  const exists = (linked: string): boolean =>
    !['', '.'].includes(linked) && allPaths.some((path) => isInside(path, linked));
  const isDefined = async (symbol: string): Promise<boolean> =>
    SYMBOL_NAME.test(symbol) && (await readDefinitions(files, symbol)).length > 0;

  const missing = given.paths.find((path) => !exists(normalize(path)));
  if (missing !== undefined)
    throw usageError(
      `There is no file or folder "${truncateEnd(missing, 200)}". Give its path from the repository's root.`,
    );
  for (const symbol of given.symbols)
    if (!(await isDefined(symbol)))
      throw usageError(
        `No definition of "${truncateEnd(symbol, 80)}" was found. Link the memory to its file with --path.`,
      );

  const paths = [...given.paths, ...(text.match(PATH_IN_TEXT) ?? [])].map(normalize).filter(exists);
  const symbols = [...given.symbols];
  for (const [, name = ''] of [...text.matchAll(SYMBOL_IN_TEXT)].slice(0, MAX_CODE_LINKS))
    if (await isDefined(name)) symbols.push(name);
  const links = { paths: unique(paths).slice(0, MAX_CODE_LINKS), symbols: unique(symbols).slice(0, MAX_CODE_LINKS) };
  const digests = [source.head, source.mergeBase].map((commit) => hashLinkedCode(source, commit, links));
  return { ...links, digests: await Promise.all(digests) };
}

/**
 * Returns the memories to show to the reviewers of this change. A memory is most useful when a pull request changes its
 * code, so it is marked stale only if that code differs on the merge base as well as on the head.
 */
export async function loadRelevantMemories(
  data: InsightsData,
  source: WorkspaceSource,
  change: Change,
): Promise<PlanInsights['memories']> {
  const diff = data.memories.some(({ symbols }) => symbols.length > 0)
    ? await source.repository.git.text(['diff-tree', '-r', '--patch', '--unified=3', source.mergeBase, source.head])
    : '';
  const changed = { paths: change.files.flatMap(oldAndNewPaths), words: new Set(diff.match(/\w+/g)) };
  return Promise.all(
    relevantMemories(data, changed, Date.now()).map(async (memory) => {
      const isUnchangedIn = async (commit: string): Promise<boolean> =>
        memory.digests.includes(await hashLinkedCode(source, commit, memory));
      const stale = !(await isUnchangedIn(source.mergeBase)) && !(await isUnchangedIn(source.head));
      return { id: memory.id, text: memory.text, stale };
    }),
  );
}
