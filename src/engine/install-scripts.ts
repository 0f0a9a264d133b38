// A run without install scripts may fail only because the scripts did not run. Such a run has no verdict.

import { type Assessment, blocksVerdict } from './assessment.ts';
import type { Run } from './run.ts';
import { headVerdict } from './verdict.ts';

/** True if the commit can be judged only by a run with install scripts, which a maintainer must ask for. */
export function needsInstallScripts(run: Run): boolean {
  const { affectsSetup, changesDependencies } = run.subject.installScriptsOff ?? {};
  if (!affectsSetup) return false;
  const { assessments, findings } = headVerdict(run);
  // The same tests or lint command passed on the merge base without the scripts, and with the same dependencies.
  const isCausedByChange = ({ kind, outcome }: Assessment): boolean =>
    kind !== undefined && outcome === 'failed' && !changesDependencies;
  if (findings.length > 0 || assessments.some(isCausedByChange)) return false;
  return assessments.some(
    (assessment) => blocksVerdict(assessment) || (assessment.kind && assessment.outcome === 'preexisting'),
  );
}
