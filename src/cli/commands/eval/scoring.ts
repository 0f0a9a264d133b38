import type { Label } from './cases.ts';

/** People and models point at neighbouring lines of one fault. */
const TOLERANCE = 3;

export interface Matching<Found> {
  matched: number;
  missed: Label[];
  /** Findings that answer no label. */
  unlabelled: Found[];
}

/** Pairs as many labels with findings as can be, each at most once. */
export function matchFindings<Found extends Label>(
  labels: readonly Label[],
  findings: readonly Found[],
): Matching<Found> {
  const near = (a: Label, b: Label): boolean =>
    a.path === b.path && a.line - TOLERANCE <= b.endLine && b.line - TOLERANCE <= a.endLine;
  const pairs = new Map<Found, Label>();
  function place(label: Label, tried: Set<Found>): boolean {
    for (const finding of findings) {
      if (tried.has(finding) || !near(label, finding)) continue;
      tried.add(finding);
      const rival = pairs.get(finding);
      if (rival && !place(rival, tried)) continue;
      pairs.set(finding, label);
      return true;
    }
    return false;
  }
  const missed = labels.filter((label) => !place(label, new Set()));
  return { matched: pairs.size, missed, unlabelled: findings.filter((finding) => !pairs.has(finding)) };
}

/** Null where there is nothing to take a share of, which is not the same as 0 or 1. */
export function share(part: number, whole: number): number | null {
  return whole > 0 ? part / whole : null;
}
