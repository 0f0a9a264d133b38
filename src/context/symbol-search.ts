// Searches the whole repository for many names at once, with `git grep`.

import { SluiceError } from '../errors.ts';
import { debugError } from '../log.ts';
import type { Files, SearchMatch } from '../workspace/files.ts';
import { identifiersIn } from './symbols.ts';
import { packIntoBatches } from './tokens.ts';

export type LineLocation = Pick<SearchMatch, 'path' | 'line'>;
export type LocationsByName = ReadonlyMap<string, LineLocation[]>;

const NAMES_PER_SEARCH = 60;
/** Each search reads the whole tree, so the number of searches is limited however large the change is. */
const MAX_SEARCHES = 6;
const MAX_MATCHES = 4000;
/** A name that occurs on more lines than this is too common to be useful, and is dropped. */
const COMMON_LINES = 200;
/** Used instead of `\b`, which git's regular expressions do not support on every platform. */
const NON_WORD = '[^A-Za-z0-9_]';

/**
 * Finds the lines that contain each name as a whole word. If there are too many names, the last ones are not searched.
 */
export function findMentions(files: Files, names: readonly string[]): Promise<LocationsByName> {
  return searchNames(files, names, (alternatives) => `(^|${NON_WORD})(${alternatives})(${NON_WORD}|$)`);
}

/** Finds the lines that look like a definition of each name. The caller confirms them with the parser. */
export function findDeclarations(files: Files, names: readonly string[]): Promise<LocationsByName> {
  const keyword = '(def|fn|func|function|class|const|type|struct|\\)) ';
  const method = '^[[:space:]]+([A-Za-z]+ )*';
  return searchNames(
    files,
    names,
    (alternatives) => `${keyword}(${alternatives})${NON_WORD}|${method}(${alternatives})[(<].*[{(]$`,
  );
}

async function searchNames(
  files: Files,
  names: readonly string[],
  patternOf: (alternatives: string) => string,
): Promise<LocationsByName> {
  const found = new Map<string, LineLocation[]>();
  const batches = packIntoBatches(new Set(names), NAMES_PER_SEARCH, () => 1);
  for (let search = 0; search < MAX_SEARCHES; search++) {
    const batch = batches.shift();
    if (!batch) break;
    const matches = await files.search(patternOf(batch.join('|')), { limit: MAX_MATCHES }).catch(ignoreTimeout);
    if (!matches) break;
    const locations = new Map<string, LineLocation[]>(batch.map((name) => [name, []]));
    for (const { path, line, text } of matches) {
      for (const word of new Set(identifiersIn(text))) locations.get(word)?.push({ path, line });
    }
    const rare = [...locations].filter(([, lines]) => lines.length <= COMMON_LINES);
    for (const [name, lines] of rare) found.set(name, lines);
    // Common names reached the match limit before the whole tree was searched, so search again without them.
    const hitLimit = matches.length >= MAX_MATCHES && rare.length > 0 && rare.length < batch.length;
    if (hitLimit) batches.unshift(rare.map(([name]) => name));
  }
  return found;
}

/** A review works without related code, and the model can still search for it with its tools. */
function ignoreTimeout(error: unknown): undefined {
  if (!(error instanceof SluiceError && error.kind === 'timeout')) throw error;
  debugError('searching for related code', error);
}
