// Decides which change an inline comment suggests, and what it may say about the tests.

import type { Finding, Suggestion } from '../engine/findings/finding.ts';
import { findKeptFix, keptFixes, targetsOf, testResultForFix } from '../engine/fixes.ts';
import type { TreeTestResult } from '../engine/result.ts';
import { listNodes, type Run } from '../engine/run.ts';
import { findPushedCommit } from '../engine/verdict.ts';

/** The change that a finding's comment suggests. */
export interface FindingSuggestion extends Suggestion {
  /** Whether this change is part of Sluice's patch. A linter's fix is suggested even if no node applied it. */
  isInPatch: boolean;
  /** The result of the tests on a tree with this change. */
  test?: TreeTestResult;
}

/** Returns undefined if the finding has no fix that fits at its place, or if its fix was dropped or pushed. */
export function chooseSuggestion(run: Run, finding: Finding): FindingSuggestion | undefined {
  const { fingerprint } = finding;
  // GitHub cannot apply a suggestion to a deleted line.
  if (finding.deletedLine || !allowsSuggestion(run, finding)) return undefined;
  const fix = findKeptFix(run, fingerprint);
  if (fix && findPushedCommit(run)) return undefined;
  const isLintersFix = fix?.splices && !fix.byModel && !fix.proven;
  const fromPatch = isLintersFix ? finding.suggestion : fix?.suggestion;
  if (fix && fromPatch) return { ...fromPatch, isInPatch: true, test: testResultForFix(run, fix) };
  return finding.suggestion && !wasFixDropped(run, finding) ? { ...finding.suggestion, isInPatch: false } : undefined;
}

function allowsSuggestion(run: Run, { fingerprint }: Finding): boolean {
  return !listNodes(run).some(
    ({ config, result }) =>
      config.suggest_fixes === false && result?.findings?.some((each) => each.fingerprint === fingerprint),
  );
}

function wasFixDropped(run: Run, { fingerprint }: Finding): boolean {
  const nodes = listNodes(run);
  const kept = keptFixes(nodes);
  const fixes = nodes.flatMap((node) => node.result?.fixes ?? []);
  return fixes.some((fix) => targetsOf(fix).includes(fingerprint) && !kept.includes(fix));
}

/** The tests ran on Sluice's whole patch and never on one suggestion alone, so the sentence says that. */
export function describeSuggestionTests(test: TreeTestResult | undefined): string {
  if (!test) return 'Untested: Sluice has not run the tests with this change.';
  if (test.outcome === 'untested') return `Untested: ${test.detail}.`;
  return test.outcome === 'passed'
    ? `Tested as part of Sluice's patch: ${test.detail}.`
    : `The tests fail with Sluice's patch, which includes this change: ${test.detail}.`;
}
