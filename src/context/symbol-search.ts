import { SluiceError } from '../errors.ts';
import type { Files, SearchMatch } from '../workspace/files.ts';
import { identifiersIn } from './symbols.ts';
import { packIntoBatches } from './tokens.ts';

export type LineLocation = Pick<SearchMatch, 'path' | 'line'>;
export type LocationsByName = ReadonlyMap<string, LineLocation[]>;

const NAMES_PER_SEARCH = 60;
/** Each search reads the whole tree, so their number does not grow with the change. */
const MAX_SEARCHES = 6;
const MAX_MATCHES = 4000;
/** A name on more lines than this says nothing about any one of them. */
const COMMON_LINES = 200;
/** Git's expressions have no word boundary that works everywhere. */
const NON_WORD = '[^A-Za-z0-9_]';

/** Lines that hold each name as a word. Names that come first are searched first. */
export function findMentions(files: Files, names: readonly string[]): Promise<LocationsByName> {
  return searchNames(files, names, (any) => `(^|${NON_WORD})(${any})(${NON_WORD}|$)`);
}

/** Lines that look like a definition of each name, for a parser to confirm. */
export function findDeclarations(files: Files, names: readonly string[]): Promise<LocationsByName> {
  const keyword = '(def|fn|func|function|class|const|type|struct|\\)) ';
  const method = '^[[:space:]]+([A-Za-z]+ )*';
  return searchNames(files, names, (any) => `${keyword}(${any})${NON_WORD}|${method}(${any})[(<].*[{(]$`);
}

async function searchNames(
  files: Files,
  names: readonly string[],
  patternOf: (any: string) => string,
): Promise<LocationsByName> {
  const found = new Map<string, LineLocation[]>();
  const batches = packIntoBatches(new Set(names), NAMES_PER_SEARCH, () => 1);
  for (const batch of limited(batches)) {
    const matches = await files.search(patternOf(batch.join('|')), { limit: MAX_MATCHES }).catch(ignoreTimeout);
    if (!matches) break;
    const places = new Map<string, LineLocation[]>(batch.map((name) => [name, []]));
    for (const { path, line, text } of matches) {
      for (const word of new Set(identifiersIn(text))) places.get(word)?.push({ path, line });
    }
    const rare = [...places].filter(([, lines]) => lines.length <= COMMON_LINES);
    for (const [name, lines] of rare) found.set(name, lines);
    // Common names used up the limit before the search reached the end of the tree: ask again without them.
    const crowded = matches.length >= MAX_MATCHES && rare.length > 0 && rare.length < batch.length;
    if (crowded) batches.unshift(rare.map(([name]) => name));
  }
  return found;
}

function* limited(queue: string[][]): Generator<string[]> {
  for (let turn = 0; turn < MAX_SEARCHES && queue.length > 0; turn++) yield queue.shift() ?? [];
}

/** A review can do without related code, and the model can still search for it. */
function ignoreTimeout(error: unknown): undefined {
  if (error instanceof SluiceError && error.kind === 'timeout') return undefined;
  throw error;
}
