// A report numbers the open findings, and `approve --only` takes those numbers. A fix has the number of its finding.

import { type Finding, fingerprintsOf } from './findings/finding.ts';
import { keptFixes, targetsOf } from './fixes.ts';
import type { Fix } from './result.ts';
import { ancestorsOf, listNodes, type Run, type WaitingGate } from './run.ts';
import { collectFindings, findPushedCommit } from './verdict.ts';

/** A fix with the numbers that choose it. It has several if it fixes several findings. */
export interface NumberedFix {
  fix: Fix;
  numbers: number[];
}

/** The findings that no pushed commit has fixed, with the most severe first. The first has the number 1. */
export function listOpenFindings(run: Run): Finding[] {
  const fixed = new Set(findPushedCommit(run)?.fixed);
  return collectFindings(listNodes(run)).filter(({ fingerprint }) => !fixed.has(fingerprint));
}

/**
 * Returns the fixes among which `approve --only` can choose at this gate, in the order in which they were made. A fix without
 * a finding, such as formatting, gets the next free number. The list is empty if the patch is not for a branch that Sluice
 * pushes to.
 */
export function listNumberedFixes(run: Run, { id, gate }: WaitingGate): NumberedFix[] {
  const isPushed = !run.subject.onDefaultBranch && listNodes(run).some(({ role }) => role === 'publish');
  if (!gate.patch || !isPushed) return [];
  // The reply to a request lists no findings.
  const findings = run.numbersFindings && !run.plan.request ? listOpenFindings(run) : [];
  const numberByFingerprint = new Map(
    findings.flatMap((finding, index) => fingerprintsOf(finding).map((fingerprint) => [fingerprint, index + 1])),
  );
  let lastNumber = findings.length;
  return keptFixes(ancestorsOf(run, id)).map((fix) => {
    const numbers = targetsOf(fix).flatMap((fingerprint) => numberByFingerprint.get(fingerprint) ?? []);
    return { fix, numbers: numbers.length > 0 ? [...new Set(numbers)].sort((a, b) => a - b) : [++lastNumber] };
  });
}

/** Returns the fixes that `numbers` choose, and the numbers that choose no fix. */
export function chooseFixes(fixes: NumberedFix[], numbers: number[]): { chosen: Fix[]; unknown: number[] } {
  return {
    chosen: fixes.filter((each) => each.numbers.some((number) => numbers.includes(number))).map(({ fix }) => fix),
    unknown: numbers.filter((number) => !fixes.some((each) => each.numbers.includes(number))),
  };
}

/** All the numbers that choose a fix, in ascending order. */
export function numbersOf(fixes: NumberedFix[]): number[] {
  return [...new Set(fixes.flatMap(({ numbers }) => numbers))].sort((a, b) => a - b);
}
