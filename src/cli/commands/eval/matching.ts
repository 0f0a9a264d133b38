// Decides which findings count for which labels.

import type { Finding } from '../../../engine/findings/finding.ts';
import type { EvalLabel, MatchRules } from './cases.ts';

type Place = Pick<Finding, 'path' | 'line' | 'endLine' | 'deletedLine' | 'seenAt'>;

export interface Matches<Found> {
  /** The number of labels that were found. */
  matched: number;
  missed: EvalLabel[];
  /** The findings that count for no label. A second finding of the same problem is one of them. */
  unlabelled: Found[];
}

/** A label without a line covers its whole file. A finding without a line matches no label that has one. */
export function isAtLabel(label: EvalLabel, finding: Place, { lineTolerance }: MatchRules): boolean {
  const { deletedLine = 0, seenAt } = finding;
  const isNear = (path: string, line: number, endLine = line): boolean =>
    path === label.path &&
    (!label.line || (line > 0 && label.line - lineTolerance <= endLine && line - lineTolerance <= label.endLine));
  if (label.onBase) return isNear(finding.path, deletedLine);
  return isNear(finding.path, finding.line, finding.endLine) || (!!seenAt && isNear(seenAt.path, seenAt.line));
}

/** Pairs as many labels with findings as possible. This is a maximum bipartite matching. */
export function matchFindings<Found>(
  labels: readonly EvalLabel[],
  findings: readonly Found[],
  isMatch: (label: EvalLabel, finding: Found) => boolean,
  { findingCountsOnce }: MatchRules,
): Matches<Found> {
  const pairs = new Map<Found, EvalLabel>();

  /** Finds a finding for `label`. If the finding is taken, its current label is moved to another finding. */
  function assign(label: EvalLabel, tried: Set<Found>): boolean {
    for (const finding of findings) {
      if (tried.has(finding) || !isMatch(label, finding)) continue;
      tried.add(finding);
      const current = pairs.get(finding);
      if (current && !assign(current, tried)) continue;
      pairs.set(finding, label);
      return true;
    }
    return false;
  }

  const missed = labels
    .filter((label) => !assign(label, new Set()))
    .filter((label) => findingCountsOnce || !findings.some((finding) => isMatch(label, finding)));
  return {
    matched: labels.length - missed.length,
    missed,
    unlabelled: findings.filter((finding) => !pairs.has(finding)),
  };
}
