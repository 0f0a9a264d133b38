// The part of a node's record that model trials, learned timeouts and the list of flaky tests need. These types are stored
// in `insights.json`.

import { unique } from '../collections.ts';
import type { RawFinding } from '../engine/findings/finding.ts';
import type { NodeState } from '../engine/run.ts';
import { truncateEnd } from '../text/plain.ts';

/** A finding of the node's own model in a trial. */
export interface TrialFinding extends Pick<RawFinding, 'severity'> {
  fingerprint: string;
  /** The cheaper model did not report it. */
  missed?: boolean;
}

/** The result of having a cheaper model review the same change as the node's own model. */
export interface ModelTrial {
  /** The cheaper model, as `provider/id`. */
  model: string;
  /** Without the trial, the change's rating would have given the node the cheaper model. */
  isDefault?: boolean;
  costUsd: number;
  /** What the review by the node's own model cost. */
  usualCostUsd: number;
  /** The cheaper model could not finish the review, so nothing was compared. */
  failed?: boolean;
  findings: TrialFinding[];
  /** The number of findings that only the cheaper model reported. */
  extra: number;
}

export interface NodeMeasurements {
  trial?: ModelTrial;
  /** The names of the tests that failed, and then passed on a rerun. */
  flakyTests?: string[];
  waitsForApproval?: boolean;
}

const MAX_FLAKY_TESTS = 10;
const MAX_TEST_NAME_LENGTH = 200;
const MAX_TRIAL_FINDINGS = 20;

export function measureNode({ result, waitsForApproval }: NodeState): NodeMeasurements {
  const flaky = unique((result?.assessments ?? []).flatMap(({ flakyTests = [] }) => flakyTests));
  const flakyTests = flaky.slice(0, MAX_FLAKY_TESTS).map((name) => truncateEnd(name, MAX_TEST_NAME_LENGTH));
  const trial = result?.data?.model_trial as ModelTrial | undefined;
  // A finding that the run did not show, for example because a rule removed it, is no loss if the cheaper model misses it.
  const shown = new Set(result?.findings?.map(({ fingerprint }) => fingerprint));
  const findings = (trial?.findings ?? [])
    .filter(({ fingerprint }) => shown.has(fingerprint))
    .sort((a, b) => Number(b.missed ?? false) - Number(a.missed ?? false));
  return {
    trial: trial && { ...trial, findings: findings.slice(0, MAX_TRIAL_FINDINGS) },
    flakyTests: flakyTests.length > 0 ? flakyTests : undefined,
    waitsForApproval,
  };
}
