// Scores the findings of one replayed run.

import { createFixedBudget } from '../../../agent/fixed-budget.ts';
import type { ModelAccess } from '../../../agent/model-access.ts';
import { totalInputTokens } from '../../../agent/prices.ts';
import { sum, unique } from '../../../collections.ts';
import type { Finding } from '../../../engine/findings/finding.ts';
import { isFinalStatus, listNodes, type NodeState, type Run } from '../../../engine/run.ts';
import type { BudgetMeter } from '../../../engine/spend.ts';
import { collectFindings, nodeAssessments } from '../../../engine/verdict.ts';
import { messageOf, SluiceError } from '../../../errors.ts';
import type { Configuration } from '../../../pipeline/config/configuration.ts';
import { modelName } from '../../../pipeline/models.ts';
import type { ModelChoice } from '../../../pipeline/plan/plan.ts';
import { describeReachedLimits } from '../../../report/budget-text.ts';
import { nodeSummary } from '../../../report/check-summary.ts';
import type { CliContext } from '../../terminal.ts';
import type { EvalLabel, MatchRules } from './cases.ts';
import type { ContextCoverage } from './context-coverage.ts';
import { judgePairs } from './judge.ts';
import { isAtLabel, matchFindings } from './matching.ts';
import type { ReadyCase } from './prepare.ts';
import { type EvalCaseScore, unscoredCase } from './scoring.ts';

/** What is needed to call the judge. */
interface Judging extends CliContext {
  model: ModelChoice;
  configuration: Configuration;
  signal: AbortSignal;
  remainingUsd: number;
}

const JUDGE_BUDGET_PROBLEM = "Its next call does not fit the evaluation's budget. Raise it with --max-cost.";

/** Without `judging`, findings are matched by their location alone. */
export async function scoreRun(
  evalCase: ReadyCase,
  run: Run,
  { coverage, rules, judging }: { coverage: ContextCoverage; rules: MatchRules; judging?: Judging },
): Promise<EvalCaseScore> {
  const nodes = listNodes(run);
  const findings = collectFindings(nodes);
  const budget = createFixedBudget(judging?.remainingUsd ?? 0, () => JUDGE_BUDGET_PROBLEM);
  let error = whyIncomplete(run);
  let isMatch = (label: EvalLabel, finding: Finding): boolean => !judging && isAtLabel(label, finding, rules);
  try {
    if (judging && !error)
      isMatch = await judgePairs(judgeAccess(judging, budget.meter), evalCase.labels, findings, rules);
  } catch (cause) {
    if (!(cause instanceof SluiceError) && !judging?.signal.aborted) throw cause;
    error = `The judge did not finish. ${messageOf(cause)}`;
  }
  const { matched, missed, unlabelled } = matchFindings(evalCase.labels, findings, isMatch, rules);
  return {
    ...unscoredCase(evalCase, error ?? null),
    head: evalCase.head,
    models: unique(nodes.flatMap(({ model }) => (model ? modelName(model) : []))),
    findings: findings.length,
    matched,
    missed: missed.map(({ path, line, note }) => ({ path, line, note })),
    unlabelled: unlabelled.map(({ path, line, message, source }) => ({ path, line, message, source })),
    tokens: {
      input: sum(nodes.map(({ usage }) => totalInputTokens(usage))),
      output: sum(nodes.map(({ usage }) => usage.output)),
    },
    cost_usd: run.costUsd,
    judge_cost_usd: budget.spentUsd(),
    context: coverage,
  };
}

/** The configured `effort` is left out, so that changing it changes the review and not the judge. */
function judgeAccess({ model, env, terminal, configuration, signal }: Judging, meter: BudgetMeter): ModelAccess {
  const { prices, context_tokens: contextTokens } = configuration;
  const { redact } = terminal.redactor;
  return {
    model,
    env,
    prices,
    meter,
    signal,
    redact,
    contextTokens: contextTokens[modelName(model)],
    warn: terminal.printError,
  };
}

/** A reviewer that fails reports no findings, and that must not count as missing them. Failing tests are a valid result. */
function whyIncomplete(run: Run): string | undefined {
  const [reachedLimit] = describeReachedLimits(run);
  if (reachedLimit) return reachedLimit;
  if (run.stop || !isFinalStatus(run.status)) return run.stop?.reason ?? 'The run is waiting for approval.';
  const broken = listNodes(run).find((node) => !node.result?.test && didNotComplete(run, node));
  return broken && `${broken.id}: ${nodeSummary(broken)}`;
}

function didNotComplete(run: Run, node: NodeState): boolean {
  if (node.role === 'check' && node.status === 'cancelled') return true;
  return nodeAssessments(run, node).some(
    ({ outcome, kind }) => outcome === 'unchecked' || (outcome === 'failed' && !kind),
  );
}
