// Has a cheaper model review the same change after the node's own model, and records how their findings compare. The
// cheaper model's findings never affect the verdict, and its failure never fails the node.

import { createFixedBudget } from '../../agent/fixed-budget.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { BudgetLimitError } from '../../engine/budget-limit-error.ts';
import { type Finding, MODEL_ENGINE, severityAtLeast } from '../../engine/findings/finding.ts';
import { areSimilarMessages } from '../../engine/findings/wording.ts';
import { withTimeout } from '../../engine/retries.ts';
import type { BudgetMeter } from '../../engine/spend.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import type { ModelTrial } from '../../insights/node-measurements.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { modelName } from '../../pipeline/models.ts';
import { formatUsd, pluralize } from '../../text/format.ts';
import type { ModelContext } from '../node-context.ts';
import { normalizeFindings } from '../shared/findings.ts';
import { type ReviewTask, reviewWithModel } from './model-review.ts';
import type { EngineReport } from './review-engine.ts';

/** A trial may use this share of the remaining budget. The rest is kept for the nodes whose results count. */
const BUDGET_SHARE = 0.25;
/** A trial may take this long, or as long as the review by the node's own model if that is longer. */
const MIN_TIME_LIMIT_MS = 120_000;
/** Two findings with similar messages are the same problem if they are at most this many lines apart. */
const MAX_LINE_DISTANCE = 5;

interface TrialLimits {
  usd: number;
  ms: number;
}

/** `report` is unset if the review did not finish. `error` is then the cause. */
interface CheaperReview {
  report?: EngineReport;
  error?: unknown;
  costUsd: number;
}

/** Reviews with the node's model, and then with the plan's `trialModel` if it has one. */
export async function reviewWithTrial(context: ModelContext, task: ReviewTask): Promise<EngineReport | undefined> {
  const { node, model } = context;
  const start = { usd: node.costUsd, ms: Date.now() };
  const usual = await reviewWithModel(context, task);
  // A review that is incomplete or partly reused cannot be compared with a whole new one.
  if (!node.trialModel || !model || !usual || usual.unfinished || usual.data?.files_reused) return usual;

  const name = modelName(node.trialModel);
  const usualCostUsd = node.costUsd - start.usd;
  const elapsedMs = Date.now() - start.ms;
  const untilNodeTimeout = (node.timeoutMs ?? Number.POSITIVE_INFINITY) - elapsedMs;
  const limits = {
    usd: BUDGET_SHARE * model.meter.remainingUsd(),
    ms: Math.min(Math.max(MIN_TIME_LIMIT_MS, elapsedMs), untilNodeTimeout / 2),
  };
  const cheaper = limits.usd >= usualCostUsd ? await reviewWithCheaperModel(context, task, limits) : undefined;
  if (!cheaper || isBudgetRefusal(cheaper.error)) {
    context.reportSkipped(`The trial of ${name}`, 'too little of the budget is left');
    return usual;
  }

  const trial: ModelTrial = {
    model: name,
    isDefault: node.trialModel.isDefault,
    costUsd: cheaper.costUsd,
    usualCostUsd,
    findings: [],
    extra: 0,
  };
  if (!cheaper.report) {
    context.note(`The trial of ${name} failed, which does not affect this review. ${toFailure(cheaper.error).message}`);
    return { ...usual, data: { ...usual.data, model_trial: { ...trial, failed: true } } };
  }
  const expected = await identify(context, usual);
  const found = await identify(context, cheaper.report);
  const { missed, extra } = compareFindings(
    expected,
    found,
    context.run.plan.failOn,
    context.configuration.inline_from,
  );
  trial.extra = extra.length;
  trial.findings = expected.map((finding) => {
    const { fingerprint, severity } = finding;
    return { fingerprint, severity, missed: missed.includes(finding) || undefined };
  });
  context.note(
    `As a trial, ${name} reviewed this change too, for ${formatUsd(trial.costUsd)}. It reported ${expected.length - missed.length} of ${pluralize(expected.length, 'finding')}, and ${pluralize(extra.length, 'other')}.`,
  );
  const reason = `only the trial model ${name} reported it`;
  return {
    ...usual,
    uncertain: [...(usual.uncertain ?? []), ...extra.map((finding) => ({ ...finding, reason }))],
    data: { ...usual.data, model_trial: trial },
  };
}

/** The review gets no cache and no stored replies, and adds nothing to the report. */
async function reviewWithCheaperModel(
  context: ModelContext,
  task: ReviewTask,
  limits: TrialLimits,
): Promise<CheaperReview> {
  const budget = createFixedBudget(limits.usd, () => 'The trial has used its share of the budget.');
  const { signal, release } = withTimeout(context.signal, limits.ms);
  const ignore = (): void => {};
  try {
    const access = context.openTrialModel();
    const model: ModelAccess | undefined = access && {
      ...access,
      meter: combineMeters(budget.meter, access.meter),
      signal,
      replies: undefined,
      warn: ignore,
    };
    const silent = { note: ignore, reportSkipped: ignore, cache: { get: ignore, set: ignore } };
    const report = await reviewWithModel({ ...context, ...silent, model, signal }, task);
    if (report?.unfinished) throw report.unfinished.error;
    return { report, costUsd: budget.spentUsd() };
  } catch (error) {
    context.signal.throwIfAborted();
    const tooSlow = new SluiceError('timeout', `It took more than ${Math.round(limits.ms / 1000)} s.`);
    return { error: signal.aborted ? tooSlow : error, costUsd: budget.spentUsd() };
  } finally {
    release();
  }
}

function isBudgetRefusal(error: unknown): boolean {
  return error instanceof BudgetLimitError || (error instanceof SluiceError && error.kind === 'refused');
}

/** Returns a meter that allows a call only if both meters do. */
function combineMeters(first: BudgetMeter, second: BudgetMeter): BudgetMeter {
  return {
    remainingUsd: () => Math.min(first.remainingUsd(), second.remainingUsd()),
    async reserve(worstUsd) {
      const settleFirst = await first.reserve(worstUsd);
      const settleSecond = await second.reserve(worstUsd).catch((error: unknown) => {
        settleFirst({ model: '', usage: { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 }, usd: 0 });
        throw error;
      });
      return (spend) => {
        settleFirst(spend);
        settleSecond(spend);
      };
    },
  };
}

async function identify(context: ModelContext, { findings }: EngineReport): Promise<Finding[]> {
  const fromModel = findings.map((finding) => ({ ...finding, engine: MODEL_ENGINE }));
  return (await normalizeFindings(context, fromModel)).findings;
}

/**
 * Pairs each expected finding with at most one of the cheaper model's. A finding also counts as missed if only the
 * cheaper model rates it too low to fail the verdict or to get a review comment, or lets a learned rule remove it.
 */
export function compareFindings(
  expected: readonly Finding[],
  found: readonly Finding[],
  ...thresholds: (Severity | 'never')[]
): { missed: Finding[]; extra: Finding[] } {
  const countReached = ({ severity }: Finding): number =>
    thresholds.filter((threshold) => threshold !== 'never' && severityAtLeast(severity, threshold)).length;
  const unpaired = new Set(found);
  const pairs = new Map<Finding, Finding>();
  for (const isSame of [hasSameWording, hasSameCategory]) {
    for (const finding of expected.filter((each) => !pairs.has(each))) {
      const candidates = [...unpaired].filter((other) => other.path === finding.path && isSame(finding, other));
      const [nearest] = candidates.sort((a, b) => lineDistance(finding, a) - lineDistance(finding, b));
      if (!nearest) continue;
      pairs.set(finding, nearest);
      unpaired.delete(nearest);
    }
  }
  const missed = expected.filter((finding) => {
    const other = pairs.get(finding);
    return !other || countReached(other) < countReached(finding) || (other.coveredByRule && !finding.coveredByRule);
  });
  return { missed, extra: [...unpaired] };
}

/** Returns 0 if the findings share a line. */
function lineDistance(a: Finding, b: Finding): number {
  return Math.max(0, a.line - b.endLine, b.line - a.endLine);
}

function hasSameWording(a: Finding, b: Finding): boolean {
  return lineDistance(a, b) <= MAX_LINE_DISTANCE && areSimilarMessages(a.message, b.message);
}

/** Models word one problem differently, so a finding of the same category on the same line counts too. */
function hasSameCategory(a: Finding, b: Finding): boolean {
  return a.line > 0 && lineDistance(a, b) === 0 && a.category === b.category;
}
