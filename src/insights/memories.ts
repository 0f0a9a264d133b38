import { recency } from './confidence.ts';
import type { InsightsData, Memory } from './data.ts';
import { digestOf } from './plan-change.ts';

const KEPT_MEMORIES = 200;
const RECALLED = 5;
const FIRST_CONFIDENCE = 0.8;
/** How near a memory that is tied to nothing is to every change. */
const GENERAL_OVERLAP = 0.3;

/** What a change touches. */
interface Touched {
  paths: readonly string[];
  /** The names on its added and removed lines. */
  words: ReadonlySet<string>;
}

export function isUnder(path: string, tie: string): boolean {
  return path === tie || path.startsWith(`${tie}/`);
}

/** The same words in the same order, whatever their case and punctuation. "Not" makes another memory. */
function idOf(text: string): string {
  return `m${digestOf(text.toLowerCase().match(/[\p{L}\p{N}]+|[<>=]|!=/gu) ?? text, 5)}`;
}

/** The ties of an earlier memory with these words, which saying them again keeps. */
export function existingCodeLinks({ memories }: InsightsData, text: string): Pick<Memory, 'paths' | 'symbols'> {
  return memories.find(({ id }) => id === idOf(text)) ?? { paths: [], symbols: [] };
}

/** Saying a thing again confirms it: it is fresh once more, and surer. */
export function upsertMemory(
  knowledge: InsightsData,
  told: Omit<Memory, 'id' | 'confidence' | 'stale'>,
): { memory: Memory; known: boolean } {
  const id = idOf(told.text);
  const twin = knowledge.memories.find((other) => other.id === id);
  const confidence = twin ? Math.min(1, Number((twin.confidence + 0.1).toFixed(2))) : FIRST_CONFIDENCE;
  const memory = { id, ...told, confidence, stale: false };
  const others = knowledge.memories.filter((other) => other !== twin);
  const dropped = others.length >= KEPT_MEMORIES ? (others.find(({ stale }) => stale) ?? others[0]) : undefined;
  knowledge.memories = [...others.filter((other) => other !== dropped), memory];
  return { memory, known: twin !== undefined };
}

/** The memories that bear most on a change, best first. */
export function relevantMemories({ memories }: InsightsData, touched: Touched, now: number): Memory[] {
  const overlap = ({ paths, symbols }: Memory): number => {
    if (paths.length + symbols.length === 0) return GENERAL_OVERLAP;
    const hits = [
      ...paths.map((tie) => touched.paths.some((path) => isUnder(path, tie))),
      ...symbols.map((symbol) => touched.words.has(symbol)),
    ];
    return hits.includes(true) ? 0.5 + (0.5 * hits.filter(Boolean).length) / hits.length : 0;
  };
  return memories
    .map((memory) => ({
      memory,
      rank: memory.confidence * recency(memory.at, now) * overlap(memory) * (memory.stale ? 0.5 : 1),
    }))
    .filter(({ rank }) => rank > 0)
    .sort((a, b) => b.rank - a.rank)
    .slice(0, RECALLED)
    .map(({ memory }) => memory);
}
