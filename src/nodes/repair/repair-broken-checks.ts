// The AutoFixer's first step: repair what the pull request broke, and find the findings that the repair fixes too.

import { type Finding, fingerprintsOf } from '../../engine/findings/finding.ts';
import { recheckFindings } from '../fix/recheck-findings.ts';
import { verifyFixes } from '../fix/verify-fixes.ts';
import type { CommandContext, EditContext, FixCandidate, ModelContext } from '../node-context.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { findBrokenChecks } from './broken-checks.ts';
import { repair } from './repair.ts';

type RepairContext = ModelContext & CommandContext & EditContext;

/** Returns undefined if nothing is broken. If something is broken and there is no repair, `fix` is unset. */
export async function repairBrokenChecks(
  context: RepairContext,
  findings: Finding[],
  maxRounds: number,
): Promise<{ fix?: FixCandidate } | undefined> {
  const task = await findBrokenChecks(context).catch((error: unknown) => {
    assertRecoverable(context, error, 'looking for checks to repair');
    context.reportSkipped('Looking for checks to repair', error.message);
    return undefined;
  });
  if (!task) return undefined;
  const outcome = await repair(context, task, maxRounds).catch((error: unknown) => {
    assertRecoverable(context, error, 'repairing the checks');
    return { reason: error.message, diagnosis: undefined };
  });
  if ('reason' in outcome) {
    context.reportSkipped(`A repair, although ${task.failure.summary}`, outcome.reason);
    if (outcome.diagnosis) context.note(`The model's guess at why the checks fail: ${outcome.diagnosis}`);
    return {};
  }
  const fixed = await findFixedByRepair(context, outcome, findings);
  return { fix: { ...outcome.fix, findings: fixed.flatMap(fingerprintsOf) } };
}

/** A reviewer often reports the bug that also breaks the test. Such a finding needs no second fix. */
async function findFixedByRepair(
  context: RepairContext,
  { fix, tree }: { fix: FixCandidate; tree: string },
  findings: Finding[],
): Promise<Finding[]> {
  const related = findings.filter(({ path, seenAt }) =>
    fix.paths.some((each) => each === path || each === seenAt?.path),
  );
  const outcomes = await recheckFindings(context, tree, related);
  const forVerifier = related
    .filter((finding) => [undefined, 'partly'].includes(outcomes.get(finding)))
    .map((finding) => ({ finding, fix: { ...fix } }));
  const doubts = await verifyFixes(context, tree, forVerifier);
  const verified = forVerifier.filter((item) => !doubts.has(item.fix)).map(({ finding }) => finding);
  return related.filter((finding) => outcomes.get(finding) === 'gone' || verified.includes(finding));
}
