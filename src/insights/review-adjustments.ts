// What keeps happening. Both lists follow from the records alone, so an entry lapses when its runs leave them.
import type { InsightsData } from './data.ts';
import { wasAccepted } from './quality.ts';

/** One pull request, however loud, makes no habit. */
const LEAST_SUBJECTS = 3;
const LEAST_DISMISSALS = 5;
const DISMISSED_SHARE = 0.8;
const MOST_FILES = 3;

interface Standing {
  kind: string;
  welcomed: number;
  dismissed: number;
  quiet: boolean;
}

/** What people made of each kind of finding that may be quietened. */
export function findingKindStats({ runs }: InsightsData): Standing[] {
  const judged = runs.flatMap(({ subject, nodes }) =>
    nodes.flatMap(({ findings = [] }) =>
      findings.filter((each) => each.reception).map((each) => ({ ...each, subject })),
    ),
  );
  return [...new Set(judged.flatMap(({ kind }) => kind ?? []))].sort().map((kind) => {
    const own = judged.filter((finding) => finding.kind === kind);
    const against = own.filter((finding) => !wasAccepted(finding));
    const widely = new Set(against.map(({ subject }) => subject)).size >= LEAST_SUBJECTS;
    const quiet = widely && against.length >= Math.max(LEAST_DISMISSALS, DISMISSED_SHARE * own.length);
    return { kind, welcomed: own.length - against.length, dismissed: against.length, quiet };
  });
}

export function suppressedKinds(knowledge: InsightsData): string[] {
  return findingKindStats(knowledge).flatMap(({ kind, quiet }) => (quiet ? kind : []));
}

/** The most asked for come first. */
export function frequentlyRequestedFiles({ runs }: InsightsData): string[] {
  const askers = new Map<string, Set<string>>();
  for (const { subject, nodes } of runs)
    for (const path of nodes.flatMap(({ requested = [] }) => requested))
      askers.set(path, (askers.get(path) ?? new Set<string>()).add(subject));
  return [...askers]
    .filter(([, subjects]) => subjects.size >= LEAST_SUBJECTS)
    .sort(([, a], [, b]) => b.size - a.size)
    .slice(0, MOST_FILES)
    .map(([path]) => path);
}

/** Lets a kind of finding, or a file, start afresh. False if the name is neither. */
export function resetReviewAdjustment(knowledge: InsightsData, name: string): boolean {
  if (![...suppressedKinds(knowledge), ...frequentlyRequestedFiles(knowledge)].includes(name)) return false;
  for (const node of knowledge.runs.flatMap(({ nodes }) => nodes)) {
    node.requested &&= node.requested.filter((path) => path !== name);
    for (const finding of node.findings ?? []) if (finding.kind === name) finding.kind = undefined;
  }
  return true;
}
