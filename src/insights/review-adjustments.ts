// Two automatic adjustments to reviews: kinds of finding that maintainers keep dismissing are suppressed, and files
// that the model keeps asking for are added to its context. Neither is stored. Both are computed from the run records,
// so an adjustment ends when the runs that caused it are deleted.

import { getOrCreate, unique } from '../collections.ts';
import type { InsightsData } from './data.ts';
import { wasAccepted } from './quality.ts';

/** An adjustment needs evidence from this many pull requests, so that a single one cannot cause it. */
const MIN_PULL_REQUESTS = 3;
const MIN_DISMISSALS = 5;
const MIN_DISMISSED_SHARE = 0.8;
const MAX_CONTEXT_FILES = 3;

/** The field names are those of `sluice insights quality --json`. */
interface FindingKindStats {
  kind: string;
  /** How many findings were fixed or voted up. */
  welcomed: number;
  dismissed: number;
  /** Findings of this kind are suppressed. */
  quiet: boolean;
}

/** Counts maintainers' reactions to each kind of finding that can be suppressed. */
export function findingKindStats({ runs }: InsightsData): FindingKindStats[] {
  const rated = runs
    .flatMap(({ subject, nodes }) =>
      nodes.flatMap(({ findings = [] }) => findings.map((finding) => ({ ...finding, subject }))),
    )
    .filter(({ reception }) => reception);
  const kinds = unique(rated.flatMap(({ kind }) => kind ?? [])).sort();
  return kinds.map((kind) => {
    const findings = rated.filter((finding) => finding.kind === kind);
    const dismissed = findings.filter((finding) => !wasAccepted(finding));
    const isWidespread = unique(dismissed, ({ subject }) => subject).length >= MIN_PULL_REQUESTS;
    const quiet = isWidespread && dismissed.length >= Math.max(MIN_DISMISSALS, MIN_DISMISSED_SHARE * findings.length);
    return { kind, welcomed: findings.length - dismissed.length, dismissed: dismissed.length, quiet };
  });
}

export function suppressedKinds(data: InsightsData): string[] {
  return findingKindStats(data).flatMap(({ kind, quiet }) => (quiet ? kind : []));
}

/** The file that was requested on the most pull requests comes first. */
export function frequentlyRequestedFiles({ runs }: InsightsData): string[] {
  const subjectsByPath = new Map<string, Set<string>>();
  for (const { subject, nodes } of runs)
    for (const path of nodes.flatMap(({ requested = [] }) => requested))
      getOrCreate(subjectsByPath, path, () => new Set()).add(subject);
  return [...subjectsByPath]
    .filter(([, subjects]) => subjects.size >= MIN_PULL_REQUESTS)
    .sort(([, a], [, b]) => b.size - a.size)
    .slice(0, MAX_CONTEXT_FILES)
    .map(([path]) => path);
}

/** Erases the evidence for a suppressed kind or a context file. Returns false if `name` is neither. */
export function resetReviewAdjustment(data: InsightsData, name: string): boolean {
  if (![...suppressedKinds(data), ...frequentlyRequestedFiles(data)].includes(name)) return false;
  for (const node of data.runs.flatMap(({ nodes }) => nodes)) {
    node.requested &&= node.requested.filter((path) => path !== name);
    for (const finding of node.findings ?? []) if (finding.kind === name) finding.kind = undefined;
  }
  return true;
}
