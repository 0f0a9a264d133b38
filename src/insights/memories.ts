// Stores the notes that maintainers add with `remember`, and ranks them for a pull request.

import { hashJson } from '../hash.ts';
import { isInside } from '../paths.ts';
import { recencyWeight } from './confidence.ts';
import type { CodeLinks, InsightsData, Memory } from './data.ts';

const MAX_MEMORIES = 200;
const MAX_MEMORIES_PER_RUN = 5;
const INITIAL_CONFIDENCE = 0.8;
/** The relevance, to every pull request, of a memory that is not linked to any code. */
const UNLINKED_RELEVANCE = 0.3;

/** Texts have the same id if they have the same words and comparison operators in the same order, ignoring case. */
function memoryId(text: string): string {
  return `m${hashJson(text.toLowerCase().match(/[\p{L}\p{N}]+|[<>=]|!=/gu) ?? text, 5)}`;
}

/** Returns the links of an existing memory with this text. Storing the text again without links keeps them. */
export function existingCodeLinks({ memories }: InsightsData, text: string): CodeLinks {
  return memories.find(({ id }) => id === memoryId(text)) ?? { paths: [], symbols: [] };
}

/**
 * Storing a memory again confirms it: it is no longer stale, and its confidence rises. If the list is full, the oldest
 * stale memory is deleted, or else the oldest memory.
 */
export function upsertMemory(
  data: InsightsData,
  fields: Omit<Memory, 'id' | 'confidence' | 'stale'>,
): { memory: Memory; known: boolean } {
  const id = memoryId(fields.text);
  const existing = data.memories.find((other) => other.id === id);
  const confidence = existing ? Math.min(1, Number((existing.confidence + 0.1).toFixed(2))) : INITIAL_CONFIDENCE;
  const memory = { id, ...fields, confidence, stale: false };
  const others = data.memories.filter((other) => other !== existing);
  const evicted = others.length >= MAX_MEMORIES && (others.find(({ stale }) => stale) ?? others[0]);
  data.memories = [...others.filter((other) => other !== evicted), memory];
  return { memory, known: existing !== undefined };
}

/** Returns the most relevant memories first. `changed.words` are the words in the pull request's diff. */
export function relevantMemories(
  { memories }: InsightsData,
  changed: { paths: readonly string[]; words: ReadonlySet<string> },
  now: number,
): Memory[] {
  const relevance = ({ paths, symbols }: Memory): number => {
    const links = paths.length + symbols.length;
    if (links === 0) return UNLINKED_RELEVANCE;
    const changedPaths = paths.filter((linked) => changed.paths.some((path) => isInside(path, linked)));
    const matches = changedPaths.length + symbols.filter((symbol) => changed.words.has(symbol)).length;
    return matches > 0 ? 0.5 + (0.5 * matches) / links : 0;
  };
  const score = (memory: Memory): number =>
    memory.confidence * recencyWeight(memory.at, now) * relevance(memory) * (memory.stale ? 0.5 : 1);
  const relevant = memories.filter((memory) => score(memory) > 0);
  return relevant.sort((a, b) => score(b) - score(a)).slice(0, MAX_MEMORIES_PER_RUN);
}
