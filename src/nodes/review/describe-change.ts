// Gives a report its sentences on what the change does, and its guide to a large change. Neither costs a model call: the
// review's first call is asked for the sentences, and the guide is worked out from the code.

import { wrapUntrusted } from '../../agent/untrusted.ts';
import { unique } from '../../collections.ts';
import { sortForReading } from '../../context/reading-order.ts';
import type { FileSection } from '../../context/sections.ts';
import type { ChangeOverview } from '../../engine/overview.ts';
import { hashJson } from '../../hash.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { NodeContext } from '../node-context.ts';

const MIN_GUIDE_FILES = 8;
const MAX_GUIDE_FILES = 40;
const MAX_SUMMARY_BYTES = 700;

const SUMMARY_TASK =
  'Also say what the whole change does, in two or three plain sentences in "summary". Do not judge it there.';
const UPDATE_TASK =
  'If the code shown makes this summary of the whole change wrong or incomplete, correct it in "summary":';

/** The summary of one version of a change, which a review may still have to ask for. */
export interface SummaryRequest {
  /** Returns the text to add to a first pass's task. Only the first call returns one, and only if a summary is needed. */
  takeTask(): string | undefined;
  /** Stores the answer. If the model gave none, the earlier summary stands. */
  save(summary: string | undefined): void;
  read(): string | undefined;
}

interface StoredSummary {
  text?: string;
}

/** Summaries are cached beside the reviews, so that a run that needs no model call still has one. */
export function requestSummary({ cache, node }: NodeContext, sections: readonly FileSection[]): SummaryRequest {
  const versionKey = hashJson(['summary', node.id, sections.map(({ path, digest }) => [path, digest])], 24);
  const latestKey = hashJson(['summary', node.id], 24);
  const read = (key: string): StoredSummary | undefined => cache.get(key) as StoredSummary | undefined;
  const earlier = read(latestKey)?.text;
  let isNeeded = read(versionKey) === undefined;
  return {
    takeTask() {
      if (!isNeeded) return undefined;
      isNeeded = false;
      return earlier ? `${UPDATE_TASK}\n${wrapUntrusted('earlier summary', earlier)}` : SUMMARY_TASK;
    },
    save(summary) {
      const stored: StoredSummary = { text: summary ? truncateEnd(summary, MAX_SUMMARY_BYTES) : earlier };
      cache.set(versionKey, stored);
      cache.set(latestKey, stored);
    },
    read: () => read(versionKey)?.text,
  };
}

/** Returns undefined for a change that is small enough to read in any order. */
export async function buildGuide(
  { workspace, tree }: NodeContext,
  sections: readonly FileSection[],
): Promise<ChangeOverview['guide']> {
  const paths = sortForReading(sections);
  if (paths.length < MIN_GUIDE_FILES) return undefined;
  const changed = new Map((await workspace.change(tree)).files.map((file) => [file.path, file]));
  const files = paths.slice(0, MAX_GUIDE_FILES).map((path) => ({
    path,
    additions: changed.get(path)?.additions ?? 0,
    deletions: changed.get(path)?.deletions ?? 0,
    names: unique(
      sections
        .filter((section) => section.path === path)
        .flatMap(({ symbols }) => [...symbols.added, ...symbols.changed]),
    ),
  }));
  return { files, total: paths.length };
}
