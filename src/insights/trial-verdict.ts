// Decides from trials whether a cheaper model reviews as well as a node's usual model. In a trial both models review the
// same change, so the comparison needs no votes, and nothing that the cheaper model misses is lost.

import { sum, unique } from '../collections.ts';
import { severityAtLeast } from '../engine/findings/finding.ts';
import { tierRank } from '../pipeline/models.ts';
import { pluralize } from '../text/format.ts';
import { type FindingRecord, findNodeRecord, type RunRecord } from './data.ts';
import type { ModelTrial, TrialFinding } from './node-measurements.ts';
import type { PlanChangeOf } from './plan-change.ts';
import { wasAccepted } from './quality.ts';
import { formatPercent } from './statistics.ts';

/** Two models of one node, for changes with one rating. The models are given as `provider/id`. */
export interface ModelPair {
  node: string;
  usual: string;
  cheaper: string;
  rating: string;
  /** Without the trials, these changes would get the cheaper model. */
  cheaperIsDefault: boolean;
}

export interface TrialVerdict {
  /** `inconclusive` means that many trials have had too few findings to compare. */
  outcome: 'undecided' | 'inconclusive' | 'as_good' | 'rejected';
  /** A clause that gives the evidence. */
  summary: string;
  /** The share of the usual model's cost that the cheaper model saves. */
  saving: number;
  /** The runs with a trial on a change of the pair's rating, oldest first. */
  runs: RunRecord[];
}

interface TrialSample {
  run: RunRecord;
  trial: ModelTrial;
  findings: (TrialFinding & FindingRecord)[];
}

/**
 * The cheaper model must miss nothing on this many pull requests. Each serious finding that it reports lowers the number,
 * because a worse model would probably have missed one of them.
 */
const NEEDED_PULLS = { withoutFindings: 30, perSeriousFinding: 2, most: 24 };
/** However many pull requests there were, the models must have agreed on this many findings. */
const NEEDED_FINDINGS = 4;
/** A medium finding that nobody has rated may be needless, so it counts as this much of a finding. */
const UNRATED_WEIGHT = 0.5;
/** A trial on a change with a lower rating counts as this much of a trial. */
const EASIER_WEIGHT = 0.5;
/** This many trials must be on changes with the pair's own rating. Their costs are not compared before that. */
const MIN_OWN_PULLS = 5;
const MAX_UNDECIDED_PULLS = 30;
const MIN_SAVING = 0.1;
/** Failures, and findings that only the cheaper model reports, are tolerated up to the larger of these two limits. */
const TOLERATED = { failures: { count: 1, perPull: 0.1 }, extraFindings: { count: 3, perPull: 0.2 } };

/** Returns the change to the plan that the trials may lead to. */
export function changeOfPair(pair: ModelPair): PlanChangeOf<'substitute_model'> {
  const { node, usual, cheaper, rating } = pair;
  const [from, model] = pair.cheaperIsDefault ? [cheaper, usual] : [usual, cheaper];
  return { kind: 'substitute_model', node, model, from, rating };
}

/** `minPulls` is the least number of pull requests on which the cheaper model can be accepted. */
export function judgeTrials(history: readonly RunRecord[], pair: ModelPair, minPulls: number): TrialVerdict {
  const samples = listSamples(history, pair);
  const withRating = (sign: number): TrialSample[] =>
    samples.filter(({ run }) => Math.sign(tierRank(run.rating) - tierRank(pair.rating)) === sign);
  const [easier, own, harder] = [withRating(-1), withRating(0), withRating(1)];
  const compared = own.filter(({ trial }) => !trial.failed);
  const usualCostUsd = sum(compared.map(({ trial }) => trial.usualCostUsd));
  const saving = usualCostUsd > 0 ? 1 - sum(compared.map(({ trial }) => trial.costUsd)) / usualCostUsd : 0;
  const verdict = (outcome: TrialVerdict['outcome'], clause: string): TrialVerdict => ({
    outcome,
    summary: `in trials beside ${pair.usual}, ${pair.cheaper} ${clause}`,
    saving,
    runs: own.map(({ run }) => run),
  });

  // A model that fails on easier changes is not trusted with these. Failing on harder changes says nothing about these.
  const fault = findFault([...easier, ...own]);
  if (fault) return verdict('rejected', fault);
  const ownPulls = countPulls(compared);
  if (ownPulls >= MIN_OWN_PULLS && saving < MIN_SAVING)
    return verdict('rejected', `saved less than ${formatPercent(MIN_SAVING)} of the cost`);

  const atLeastAsHard = [...own, ...(findFault(harder) ? [] : harder)];
  const total = (count: (group: TrialSample[]) => number): number =>
    count(atLeastAsHard) + EASIER_WEIGHT * count(easier);
  const serious = total((group) => distinctFindings(group).filter(isSerious).length);
  const unrated = total((group) => distinctFindings(group).filter((each) => matters(each) && !isSerious(each)).length);
  const { withoutFindings, perSeriousFinding, most } = NEEDED_PULLS;
  const neededPulls = Math.max(minPulls, Math.min(most, withoutFindings - perSeriousFinding * serious));
  const hasEnoughFindings = serious + UNRATED_WEIGHT * unrated >= NEEDED_FINDINGS;

  const counted = [...atLeastAsHard, ...easier];
  const agreed = pluralize(distinctFindings(counted).filter(matters).length, 'finding');
  const evidence = `missed none of ${agreed} on ${pluralize(countPulls(counted), 'pull request')}, and saved ${formatPercent(saving)} of the cost`;
  if (ownPulls >= MIN_OWN_PULLS && total(countPulls) >= neededPulls && hasEnoughFindings)
    return verdict('as_good', evidence);
  const isInconclusive = ownPulls >= MAX_UNDECIDED_PULLS && !hasEnoughFindings;
  return verdict(isInconclusive ? 'inconclusive' : 'undecided', `has so far ${evidence}`);
}

/** Maintainers rate a finding after its run has ended, so its reception is looked up each time. */
function listSamples(history: readonly RunRecord[], { node: id, usual, cheaper }: ModelPair): TrialSample[] {
  const rated = history.flatMap((run) =>
    (findNodeRecord(run, id)?.findings ?? []).flatMap(({ fingerprint, reception }) =>
      reception ? [[`${run.subject} ${fingerprint}`, reception] as const] : [],
    ),
  );
  const receptions = new Map(rated);
  return history.flatMap((run) => {
    const { model, trial } = findNodeRecord(run, id) ?? {};
    if (model !== usual || trial?.model !== cheaper) return [];
    const findings = trial.findings.map((finding) => ({
      ...finding,
      reception: receptions.get(`${run.subject} ${finding.fingerprint}`),
    }));
    return { run, trial, findings };
  });
}

/** Returns a clause that says why the cheaper model is worse, or undefined if the trials do not show that. */
function findFault(samples: TrialSample[]): string | undefined {
  const pulls = countPulls(samples);
  const exceeds = (amount: number, { count, perPull }: { count: number; perPull: number }): boolean =>
    amount > Math.max(count, perPull * pulls);
  const withLoss = samples.filter(({ findings }) => findings.some((finding) => finding.missed && matters(finding)));
  const missed = samples.flatMap(({ findings }) => findings.filter((finding) => finding.missed));
  if (withLoss.length > 0) {
    const subjects = unique(withLoss.map(({ run }) => run.subject)).join(', ');
    return `missed ${pluralize(missed.filter(matters).length, 'finding')} (${subjects})`;
  }
  const failures = samples.filter(({ trial }) => trial.failed).length;
  if (exceeds(failures, TOLERATED.failures)) return `failed to finish ${failures} of ${samples.length} reviews`;
  // The findings that it missed are all needless or minor here, so each makes up for one that it added.
  const extra = sum(samples.map(({ trial }) => trial.extra)) - missed.length;
  return exceeds(extra, TOLERATED.extraFindings)
    ? `added ${extra} findings that the usual model did not report`
    : undefined;
}

function countPulls(samples: TrialSample[]): number {
  return new Set(samples.flatMap(({ run, trial }) => (trial.failed ? [] : run.subject))).size;
}

/** A finding that several pull requests have is one piece of evidence. */
function distinctFindings(samples: TrialSample[]): TrialSample['findings'] {
  return unique(
    samples.flatMap(({ findings }) => findings),
    ({ fingerprint }) => fingerprint,
  );
}

/** A finding matters unless it was voted down, or is low and nobody accepted it. Silence is never taken for a dismissal. */
function matters(finding: TrialFinding & FindingRecord): boolean {
  return wasAccepted(finding) || (finding.reception !== 'downvoted' && severityAtLeast(finding.severity, 'medium'));
}

function isSerious(finding: TrialFinding & FindingRecord): boolean {
  return wasAccepted(finding) || (matters(finding) && severityAtLeast(finding.severity, 'high'));
}
