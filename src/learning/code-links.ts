// Ties memories to code, and tells whether that code has changed.
import { readFileLines } from '../context/lines.ts';
import { definitionsNamed } from '../context/references.ts';
import { readSyntax } from '../context/syntax.ts';
import { SluiceError } from '../errors.ts';
import type { InsightsData, Memory } from '../insights/data.ts';
import { isUnder, relevantMemories } from '../insights/memories.ts';
import { digestOf } from '../insights/plan-change.ts';
import type { PlanInsights } from '../pipeline/plan/plan-insights.ts';
import { truncateEnd } from '../text/plain.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import { type TreeFiles, treeFiles } from '../workspace/tree-files.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';

type Ties = Pick<Memory, 'paths' | 'symbols'>;

const NAME = /^[A-Za-z_]\w{1,79}$/;
const MOST_TIES = 10;
const MOST_FILES_SEARCHED = 10;

/** The text of each definition of the symbol. */
async function definitions(files: TreeFiles, symbol: string): Promise<string[]> {
  const matches = await files.search(`(^|[^A-Za-z0-9_])${symbol}([^A-Za-z0-9_]|$)`, { limit: 500 });
  const declares = ({ text }: { text: string }): number =>
    Number(/\b(function|class|def|func|fn|const|type)\b/.test(text));
  const likely = new Set(matches.toSorted((a, b) => declares(b) - declares(a)).map(({ path }) => path));
  const found: string[] = [];
  for (const path of [...likely].slice(0, MOST_FILES_SEARCHED)) {
    const syntax = await readSyntax(path, (await readFileLines(files, path)) ?? []);
    for (const { line, end } of definitionsNamed(syntax, symbol))
      found.push(syntax.lines.slice(line - 1, end).join('\n'));
  }
  return found.sort();
}

/** Of the symbols if there are any, else of the files. A folder is always changing, so only its presence counts. */
async function digestAt({ repository }: WorkspaceSource, commit: string, { paths, symbols }: Ties): Promise<string> {
  const files = treeFiles(repository, commit);
  if (symbols.length > 0) return digestOf(await Promise.all(symbols.map((symbol) => definitions(files, symbol))), 12);
  const entries = await files.entries();
  const all = [...entries.keys()];
  return digestOf(
    paths.map((tie) => entries.get(tie)?.object ?? all.some((path) => isUnder(path, tie))),
    12,
  );
}

/** Adds the paths that the text names, and the symbols that it puts in backticks. Throws for a tie that is not there. */
export async function resolveCodeLinks(
  source: WorkspaceSource,
  told: Ties & { text: string },
): Promise<Ties & Pick<Memory, 'digests'>> {
  const files = treeFiles(source.repository, source.head);
  const all = await files.list();
  const tidy = (path: string): string => path.replace(/^\.\/|\/$/g, '');
  const exists = (tie: string): boolean => all.some((path) => isUnder(path, tie));
  const isDefined = async (symbol: string): Promise<boolean> =>
    NAME.test(symbol) && (await definitions(files, symbol)).length > 0;

  const missing = told.paths.find((path) => !exists(tidy(path)));
  if (missing !== undefined)
    throw new SluiceError(
      'usage',
      `There is no file or folder "${truncateEnd(missing, 200)}". Give its path from the repository's root.`,
    );
  for (const symbol of told.symbols)
    if (!(await isDefined(symbol)))
      throw new SluiceError(
        'usage',
        `No definition of "${truncateEnd(symbol, 80)}" was found. Tie the memory to its file with --path.`,
      );

  const named = (told.text.match(/[\w@.-]*[./][\w@./-]*[\w/]|\w+\//g) ?? []).map(tidy).filter(exists);
  const symbols = new Set(told.symbols);
  for (const [, name = ''] of [...told.text.matchAll(/`(\w+)(?:\(\))?`/g)].slice(0, MOST_TIES))
    if (await isDefined(name)) symbols.add(name);
  const ties = {
    paths: [...new Set([...told.paths.map(tidy), ...named])].slice(0, MOST_TIES),
    symbols: [...symbols].slice(0, MOST_TIES),
  };
  return {
    ...ties,
    digests: await Promise.all([source.head, source.mergeBase].map((commit) => digestAt(source, commit, ties))),
  };
}

/** A change to its code is just when a memory is wanted, so it is stale only if the merge base differs too. */
export async function loadRelevantMemories(
  knowledge: InsightsData,
  source: WorkspaceSource,
  change: Change,
): Promise<PlanInsights['memories']> {
  if (knowledge.memories.length === 0) return [];
  const paths = change.files.flatMap(oldAndNewPaths);
  const diff = knowledge.memories.some(({ symbols }) => symbols.length > 0)
    ? await source.repository.git.text(['diff-tree', '-r', '--patch', '--unified=3', source.mergeBase, source.head])
    : '';
  const recalled = relevantMemories(knowledge, { paths, words: new Set(diff.match(/\w+/g)) }, Date.now());
  return Promise.all(
    recalled.map(async (memory) => {
      const isAsTold = async (commit: string): Promise<boolean> =>
        memory.digests.includes(await digestAt(source, commit, memory));
      return {
        id: memory.id,
        text: memory.text,
        stale: !(await isAsTold(source.mergeBase)) && !(await isAsTold(source.head)),
      };
    }),
  );
}
