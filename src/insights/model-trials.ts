// The search for a cheaper reviewing model, which `optimize_for: cost` turns on. Before a run it decides which nodes get a
// trial, and after a run it turns the trials into insights. trial-verdict.ts decides what the trials show.

import { unique } from '../collections.ts';
import { modelName, tierRank } from '../pipeline/models.ts';
import type { ModelChoice, Plan, PlanNode } from '../pipeline/plan/plan.ts';
import { confidenceOf, thresholdOf } from './confidence.ts';
import { findNodeRecord, type Insight, type InsightsContext, type RunRecord, runsOfPipeline } from './data.ts';
import { isGuarded, planChangeRefusal } from './guards.ts';
import { changesAgree, insightId } from './plan-change.ts';
import { clampToUnit } from './statistics.ts';
import { isBlocked, newInsight, setInsightStatus, upsertInsight } from './status.ts';
import { changeOfPair, judgeTrials, type ModelPair, type TrialVerdict } from './trial-verdict.ts';

/** Once the trials have ended without rejecting the cheaper model, one pull request in this many still gets one. */
const RECHECK_INTERVAL = 10;
/** A saving of this share counts as an effect of 1. */
const FULL_SAVING = 0.3;

/** What a plan's node gets from the search. Without `trialModel`, the usual model reviews alone. */
type TrialModels = Pick<PlanNode, 'model' | 'trialModel'>;

interface PlannedTrialContext extends InsightsContext {
  subject: string;
  rating?: string;
}

/** Whether the node is a reviewer, whose model is replaced only after trials. */
function isAdvisoryReviewer(node: PlanNode): boolean {
  return node.model !== undefined && node.checkKind === 'review' && !isGuarded(node);
}

/** Returns the configured models that are in a lower tier than `model`, starting with the nearest. */
export function cheaperModels(plan: Plan, model: ModelChoice, models: readonly ModelChoice[]): ModelChoice[] {
  const own = models.find((other) => modelName(other) === modelName(model));
  return models
    .filter((other) => own && tierRank(other.tier) < tierRank(own.tier) && !(plan.isRisky && other.tier === 'fast'))
    .sort((a, b) => tierRank(b.tier) - tierRank(a.tier));
}

/** A small change gets the fast tier by its rating. That choice is tested too, against the next stronger model. */
function findModelsToCompare(
  plan: Plan,
  { model, config }: PlanNode,
  { models, rating }: PlannedTrialContext,
): { usual?: ModelChoice; cheaper?: ModelChoice; cheaperIsDefault: boolean } {
  if (model?.tier === 'fast' && rating === 'fast' && config.model === undefined) {
    const usual = models.find((other) => modelName(other) !== modelName(model));
    return { usual, cheaper: model, cheaperIsDefault: true };
  }
  return { usual: model, cheaper: model && cheaperModels(plan, model, models)[0], cheaperIsDefault: false };
}

/** Returns undefined if the node gets no trial and need not keep its usual model. Insights then decide its model. */
export function planModelTrial(plan: Plan, node: PlanNode, context: PlannedTrialContext): TrialModels | undefined {
  const { data, subject, rating } = context;
  if (!rating || !isAdvisoryReviewer(node)) return undefined;
  const { usual, cheaper, cheaperIsDefault } = findModelsToCompare(plan, node, context);
  if (!usual || !cheaper) return undefined;
  const pair = { node: node.id, usual: modelName(usual), cheaper: modelName(cheaper), rating, cheaperIsDefault };
  if (planChangeRefusal(plan, changeOfPair(pair), context) || isDecidedElsewhere(context, plan.pipeline, pair))
    return undefined;

  const runs = runsOfPipeline(data, plan.pipeline);
  // If another model reviewed a later commit and overlooked an open finding, that finding would count as fixed.
  if (runs.some((run) => run.subject === subject && findNodeRecord(run, node.id)?.model === pair.usual))
    return { model: usual };
  const verdict = judgePair(context, plan.pipeline, pair);
  if (verdict.outcome === 'rejected') return undefined;
  const lastTrial = verdict.runs.at(-1);
  const later = runs.filter((run) => run.rating === rating && run.serial > (lastTrial?.serial ?? 0));
  const pullsSinceTrial = unique(later.map((run) => run.subject)).filter((other) => other !== lastTrial?.subject);
  const isDue = verdict.outcome === 'undecided' || pullsSinceTrial.length >= RECHECK_INTERVAL - 1;
  if (!isDue) return undefined;
  return { model: usual, trialModel: { ...cheaper, ...(cheaperIsDefault && { isDefault: true }) } };
}

/** Whether a maintainer or an experiment has chosen the node's model, or has ruled out the change that trials lead to. */
function isDecidedElsewhere({ data }: InsightsContext, pipeline: string, pair: ModelPair): boolean {
  return data.insights.some((insight) => {
    const { change, status, source, applied } = insight;
    if ((insight.pipeline ?? pipeline) !== pipeline || change.kind !== 'substitute_model') return false;
    if (isBlocked(insight)) return changesAgree(change, changeOfPair(pair));
    const isChosen = status === 'applied' && (applied?.by !== undefined || source === 'experiment');
    return isChosen && change.node === pair.node && (change.rating ?? pair.rating) === pair.rating;
  });
}

function findInsight({ data }: InsightsContext, pipeline: string, pair: ModelPair): Insight | undefined {
  const id = insightId(pipeline, changeOfPair(pair));
  return data.insights.find((insight) => insight.id === id);
}

function judgePair(context: InsightsContext, pipeline: string, pair: ModelPair): TrialVerdict {
  const { data, settings } = context;
  const since = findInsight(context, pipeline, pair)?.since ?? 0;
  const history = runsOfPipeline(data, pipeline).filter(({ serial }) => serial > since);
  return judgeTrials(history, pair, thresholdOf('substitute_model', settings, data).least_samples);
}

function listPairs(runs: readonly RunRecord[]): ModelPair[] {
  const pairs = runs.flatMap(({ rating, nodes }) =>
    nodes.flatMap(({ id, model, trial }): ModelPair | [] =>
      rating && model && trial
        ? { node: id, usual: model, cheaper: trial.model, rating, cheaperIsDefault: trial.isDefault === true }
        : [],
    ),
  );
  return unique(pairs, (pair) => JSON.stringify(pair));
}

/** Gives each pair of models that has had a trial in this pipeline an insight with the status that the trials justify. */
export function updateTrialInsights(context: InsightsContext, pipeline: string): void {
  const isOn = context.settings.optimize_for === 'cost';
  const names = unique(context.models.map(modelName));
  // A run with one model for every tier says nothing about which models the configuration names.
  const isConfigured = ({ usual, cheaper }: ModelPair): boolean =>
    names.length < 2 || (names.includes(usual) && names.includes(cheaper));
  const pairs = isOn ? listPairs(runsOfPipeline(context.data, pipeline)).filter(isConfigured) : [];
  for (const pair of pairs) if (!isDecidedElsewhere(context, pipeline, pair)) updateInsight(context, pipeline, pair);

  const current = pairs.map((pair) => findInsight(context, pipeline, pair));
  for (const insight of context.data.insights) {
    const isOwn = insight.source === 'trial' && insight.pipeline === pipeline && !insight.applied?.by;
    if (isOwn && !isBlocked(insight) && !current.includes(insight))
      setInsightStatus(
        context,
        insight,
        'retired',
        isOn ? 'its models have changed, or its trials are no longer recorded' : '`optimize_for` is not `cost`',
      );
  }
}

function updateInsight(context: InsightsContext, pipeline: string, pair: ModelPair): void {
  const { data, settings, now } = context;
  const { outcome, summary, saving, runs } = judgePair(context, pipeline, pair);
  const latest = runs.at(-1);
  if (!latest) return;
  const insight =
    findInsight(context, pipeline, pair) ?? newInsight(changeOfPair(pair), { pipeline, source: 'trial' }, now);
  if (!data.insights.includes(insight)) upsertInsight(data, insight);

  const [supporting, opposing] = pair.cheaperIsDefault ? ['rejected', 'as_good'] : ['as_good', 'rejected'];
  const effect = pair.cheaperIsDefault ? Number(outcome === supporting) : clampToUnit(saving / FULL_SAVING);
  insight.source = 'trial';
  insight.evidence = {
    samples: 2 * runs.length,
    effect,
    consistency: Number(outcome !== opposing),
    lastSeen: latest.at,
    runs: runs.slice(-10).map(({ id }) => id),
    summary,
  };
  insight.confidence = confidenceOf(insight.evidence, settings, now);

  if (outcome === supporting) {
    if (insight.status !== 'applied') setInsightStatus(context, insight, 'suggested');
  } else if (outcome !== opposing) {
    setInsightStatus(context, insight, 'note', 'more trials are needed');
  } else if (pair.cheaperIsDefault) {
    setInsightStatus(context, insight, 'retired', 'the cheaper model is as good on these changes');
  } else {
    // Withdrawing an insight discards its evidence, but the trial that rejected the model must keep counting.
    const { since, status } = insight;
    const wasApplied = status === 'applied' || status === 'withdrawn';
    setInsightStatus(context, insight, wasApplied ? 'withdrawn' : 'note', 'its trials rejected it');
    insight.since = since;
  }
}
