// Sluice withdraws a finding when a maintainer's objection to it is right. The finding then counts as dismissed.

import type { NodeResult } from '../result.ts';
import { type Finding, fingerprintsOf } from './finding.ts';
import type { PostedFinding } from './previous.ts';

export interface Withdrawal {
  /** A finding that several sources reported has the fingerprint of each. */
  fingerprints: string[];
  /** The maintainer who objected. */
  by: string;
}

/** Marks the findings as withdrawn, and adds those that the list does not have. */
export function withWithdrawal<Posted extends PostedFinding>(
  posted: readonly Posted[] = [],
  { fingerprints, by }: Withdrawal,
): (Posted | PostedFinding)[] {
  const reaction = { kind: 'withdrawn', by } as const;
  const missing = fingerprints.filter((fingerprint) => !posted.some((item) => item.fingerprint === fingerprint));
  return [
    ...posted.map((item) => (fingerprints.includes(item.fingerprint) ? { ...item, reaction } : item)),
    ...missing.map((fingerprint) => ({ fingerprint, category: '', reaction })),
  ];
}

export function isWithdrawn(posted: readonly PostedFinding[] = [], fingerprints: readonly string[]): boolean {
  return posted.some(
    ({ fingerprint, reaction }) => reaction?.kind === 'withdrawn' && fingerprints.includes(fingerprint),
  );
}

/** Moves the withdrawn findings of a node's result to `dismissed`. */
export function withoutWithdrawnFindings(result: NodeResult, posted: readonly PostedFinding[] = []): NodeResult {
  const reactions = posted.filter(({ reaction }) => reaction?.kind === 'withdrawn');
  const withdrawn = result.findings?.filter((finding) => isWithdrawn(reactions, fingerprintsOf(finding))) ?? [];
  if (withdrawn.length === 0) return result;
  const withoutFix = (finding: Finding): Finding => ({ ...finding, fix: undefined, suggestion: undefined });
  return {
    ...result,
    summary: `${result.summary}, ${withdrawn.length} withdrawn`,
    findings: result.findings?.filter((finding) => !withdrawn.includes(finding)),
    dismissed: [...(result.dismissed ?? []), ...withdrawn.map(withoutFix)],
  };
}
