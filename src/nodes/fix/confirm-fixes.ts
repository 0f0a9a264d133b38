// A finding counts as fixed only when something has checked the patched code: its proof's test, the linter that
// reported it, or the verifier. Any other fix is only an attempt, and its finding stays open.

import type { Finding } from '../../engine/findings/finding.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import type { CommandContext, EditContext, FixCandidate, ModelContext } from '../node-context.ts';
import { recheckFindings } from './recheck-findings.ts';
import { applyFixes } from './splices.ts';
import { type FixToCheck, verifyFixes } from './verify-fixes.ts';

/** Returns the fixes in the same order. An unconfirmed fix has its findings in `attempted` instead of `findings`. */
export async function confirmFixes(
  context: ModelContext & CommandContext & EditContext,
  fixes: FixCandidate[],
  findings: Finding[],
): Promise<FixCandidate[]> {
  // A change to a protected path never enters the patch, so no command may run with it.
  const isAllowed = (path: string): boolean => !isProtectedPath(path, context.configuration.protected_paths);
  const allowed = fixes.filter(({ paths }) => paths.every(isAllowed));
  const unproven = allowed.flatMap((fix): FixToCheck[] => {
    const finding = findings.find(({ fingerprint }) => fix.findings[0] === fingerprint);
    return finding && !fix.proven ? [{ finding, fix }] : [];
  });
  const doubts = new Map<FixCandidate, string>();
  for (const fix of fixes) if (!allowed.includes(fix)) doubts.set(fix, 'it changes a protected file');

  const tree = await applyFixes(context.openDraft(), allowed);
  const outcomes = await recheckFindings(
    context,
    tree,
    unproven.map(({ finding }) => finding),
  );
  const forVerifier: FixToCheck[] = [];
  for (const { finding, fix } of unproven) {
    const outcome = outcomes.get(finding);
    if (outcome === 'gone') continue;
    if (outcome === 'present') doubts.set(fix, 'the linter still reports a problem there');
    else if (outcome === 'failed') doubts.set(fix, 'the linter could not run on the patched code');
    else if (context.model) forVerifier.push({ finding, fix });
    else doubts.set(fix, 'there is no model to verify it');
  }
  for (const [fix, doubt] of await verifyFixes(context, tree, forVerifier)) doubts.set(fix, doubt);

  return fixes.map((fix) => {
    const reason = doubts.get(fix);
    return reason ? { ...fix, findings: [], attempted: { findings: fix.findings, reason } } : fix;
  });
}
