// The scores of `sluice eval`. They are its JSON output, which is a public interface: add keys, but never change or
// remove one.

import { sum, unique } from '../../../collections.ts';
import { modelName } from '../../../pipeline/models.ts';
import type { ModelChoice } from '../../../pipeline/plan/plan.ts';
import type { EvalCase, EvalLabel, EvalSet } from './cases.ts';
import type { ContextCoverage } from './context-coverage.ts';

type Location = Pick<EvalLabel, 'path' | 'line'>;

/** The score of one pull request. */
export interface EvalCaseScore {
  name: string;
  head: string;
  /** Why it could not be scored. Such a pull request counts towards cost and context, but not precision or recall. */
  error: string | null;
  models: string[];
  labels: number;
  findings: number;
  matched: number;
  missed: (Location & { note?: string })[];
  unlabelled: (Location & { message: string; source: string })[];
  tokens: { input: number; output: number };
  /** What the run cost, without the judge. */
  cost_usd: number;
  judge_cost_usd: number;
  context: ContextCoverage;
}

/** The score of a pull request on which nothing has been measured. */
export function unscoredCase({ name, commits, labels }: EvalCase, error: string | null): EvalCaseScore {
  return {
    name,
    head: commits?.head ?? '',
    error,
    models: [],
    labels: labels.length,
    findings: 0,
    matched: 0,
    missed: [],
    unlabelled: [],
    tokens: { input: 0, output: 0 },
    cost_usd: 0,
    judge_cost_usd: 0,
    context: { labelled_lines: 0, shown_lines: 0, tokens: 0, unseen: [] },
  };
}

/** Returns null if `whole` is zero, because neither 0 nor 1 would be correct. */
function ratio(part: number, whole: number): number | null {
  return whole > 0 ? part / whole : null;
}

export interface TotalScore
  extends Pick<EvalCaseScore, 'models' | 'labels' | 'findings' | 'matched' | 'tokens' | 'cost_usd' | 'judge_cost_usd'> {
  pipeline: string;
  format: EvalSet['format'];
  matching: 'meaning' | 'location only';
  judge: string | null;
  /** How many pull requests the file has, including those that were not replayed. */
  listed_pull_requests: number;
  /** How many findings count for no label. */
  unlabelled: number;
  warnings: string[];
  precision: number | null;
  recall: number | null;
  f1: number | null;
  context: { labelled_lines: number; shown_lines: number; share: number | null; tokens: number };
  pull_requests: EvalCaseScore[];
}

/** Adds up the findings of all pull requests before dividing, so that every finding has the same weight. */
export function totalScore(
  { pipeline, set, judge, warnings }: { pipeline: string; set: EvalSet; judge?: ModelChoice; warnings: string[] },
  cases: EvalCaseScore[],
): TotalScore {
  const total = (value: (score: EvalCaseScore) => number): number => sum(cases.map(value));
  const labels = total((score) => (score.error ? 0 : score.labels));
  const findings = total((score) => (score.error ? 0 : score.findings));
  const matched = total((score) => (score.error ? 0 : score.matched));
  const unlabelled = total((score) => (score.error ? 0 : score.unlabelled.length));
  const labelledLines = total(({ context }) => context.labelled_lines);
  const shownLines = total(({ context }) => context.shown_lines);
  return {
    pipeline,
    format: set.format,
    matching: judge ? 'meaning' : 'location only',
    judge: judge ? modelName(judge) : null,
    models: unique(cases.flatMap((score) => score.models)),
    // The divisor is the number of findings, unless the rules let a finding count for several labels.
    precision: ratio(matched, matched + unlabelled),
    recall: ratio(matched, labels),
    f1: ratio(2 * matched, matched + unlabelled + labels),
    labels,
    findings,
    matched,
    unlabelled,
    tokens: { input: total(({ tokens }) => tokens.input), output: total(({ tokens }) => tokens.output) },
    cost_usd: total((score) => score.cost_usd),
    judge_cost_usd: total((score) => score.judge_cost_usd),
    context: {
      labelled_lines: labelledLines,
      shown_lines: shownLines,
      share: ratio(shownLines, labelledLines),
      tokens: total(({ context }) => context.tokens),
    },
    warnings,
    listed_pull_requests: set.cases.length,
    pull_requests: cases,
  };
}
