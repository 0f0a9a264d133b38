// After each run, this module looks for new insights, measures the existing insights again, and updates their status.

import { mean } from 'simple-statistics';
import { INSIGHT_KINDS } from '../pipeline/config/insights.ts';
import { confidenceOf, thresholdOf } from './confidence.ts';
import type { InsightsContext } from './data.ts';
import { findNodeRecord, type Insight, type InsightStatus, type RunRecord, runsOfPipeline } from './data.ts';
import { DETECTORS, REPOSITORY_WIDE_KINDS } from './detectors/catalogue.ts';
import type { DetectorInput, Measurement } from './detectors/detector.ts';
import { updateTrialInsights } from './model-trials.ts';
import { changesAgree, changesOverlap, isMeasuredTimeout } from './plan-change.ts';
import { hasAcceptedResult, hasMalfunctioned, qualityOf } from './quality.ts';
import { definedValues, formatPercent, welchTTest } from './statistics.ts';
import { isBlocked, newInsight, setInsightStatus, upsertInsight } from './status.ts';

/** What is known while a finished run is being ingested. */
export interface IngestContext extends InsightsContext {
  /** The run that was just recorded. It is unset if an earlier record of that run was only updated. */
  newRun?: RunRecord;
}

/** The confidence that a new, retired or withdrawn insight needs to become a note. */
const NOTE_THRESHOLD = 0.3;
const RETIRE_THRESHOLD = 0.2;
/** After an insight is applied, no other is applied for this many runs, so that any effect can be attributed to it. */
const PROBATION_RUNS = 5;
/** An insight is quarantined if its confidence rises by this much within this many runs. */
const SUSPICIOUS_JUMP = { size: 0.35, runs: 3 };
/** An insight is quarantined if this many of the latest runs contradict it. */
const CONTRADICTION_BURST = { contradictions: 3, runs: 5 };
/** Each contradiction among the latest runs multiplies the consistency by this factor. */
const CONTRADICTION_PENALTY = { factor: 0.85, runs: 10 };
/**
 * A regression is a score from 0 to 1 that has fallen by `drop` over the latest `runs`, with at least `samples` scores.
 */
const REGRESSION = { drop: 0.25, runs: 10, samples: 4 };
const MAX_FORECASTS = 500;

export function evaluateInsights(context: IngestContext, pipeline: string): void {
  const existing = [...context.data.insights];
  updateTrialInsights(context, pipeline);
  discoverInsights(context, pipeline);
  discoverInsights(context, undefined);
  for (const insight of existing.filter((each) => !isBlocked(each))) {
    const measurement = updateEvidence(context, insight);
    const regression =
      insight.status === 'applied' && findRegression(insight, runsOfPipeline(context.data, insight.pipeline));
    const anomaly = measurement && findAnomaly(context, insight, measurement);
    if (regression) setInsightStatus(context, insight, 'withdrawn', regression);
    else if (anomaly) setInsightStatus(context, insight, 'quarantined', anomaly);
    else updateStatus(context, insight, measurement !== undefined);
  }
  applyBestSuggestion(context);
}

/** Whether an experiment or model trials decide the insight, and not its confidence. */
function hasOwnTest({ source }: Insight): boolean {
  return source === 'experiment' || source === 'trial';
}

/** A timeout changes no result, and trials compare both models on the same change, so their effects need no attribution. */
function needsProbation({ change, source }: Insight): boolean {
  return change.kind !== 'adjust_timeout' && source !== 'trial';
}

/** Returns the runs whose `serial` is greater than `since`. */
function historySince(context: IngestContext, pipeline: string | undefined, since: number): DetectorInput {
  const { data, addableNodes, models } = context;
  const isLater = ({ serial }: RunRecord): boolean => serial > since;
  return {
    runs: runsOfPipeline(data, pipeline).filter(isLater),
    allRuns: data.runs.filter(isLater),
    addableNodes,
    models,
  };
}

/** If `pipeline` is undefined, this looks for repository-wide insights about nodes that several pipelines have. */
function discoverInsights(context: IngestContext, pipeline: string | undefined): void {
  const { data, now } = context;
  const history = historySince(context, pipeline, 0);
  const isInSeveralPipelines = (node: string): boolean =>
    new Set(history.runs.filter((run) => findNodeRecord(run, node)).map((run) => run.pipeline)).size > 1;
  for (const kind of pipeline === undefined ? REPOSITORY_WIDE_KINDS : INSIGHT_KINDS) {
    for (const change of DETECTORS[kind].propose(history)) {
      const insight = newInsight(change, { pipeline, source: 'history' }, now);
      if (data.insights.some(({ id }) => id === insight.id)) continue;
      if (!pipeline && !isInSeveralPipelines(change.node)) continue;
      updateEvidence(context, insight);
      if (insight.confidence < NOTE_THRESHOLD) continue;
      upsertInsight(data, insight);
      updateStatus(context, insight, true);
    }
  }
}

/** Measures the insight, and stores its new evidence and confidence. Returns undefined if it cannot be measured. */
function updateEvidence(context: IngestContext, insight: Insight): Measurement | undefined {
  const { data, settings, now, newRun } = context;
  // An experiment's winner keeps the evidence from its one test, and model-trials.ts updates the evidence from trials.
  if (hasOwnTest(insight)) return undefined;
  const history = historySince(context, insight.pipeline, insight.since);
  const measurement = DETECTORS[insight.change.kind].measure(insight.change, history);
  const latest = measurement?.observations.at(-1);
  if (!measurement || !latest) return undefined;
  const { observations, change = insight.change, ...evidence } = measurement;
  if (latest.run === newRun && insight.source === 'history' && ['applied', 'suggested'].includes(insight.status)) {
    data.calibration.forecasts.push([insight.confidence, latest.supports]);
    data.calibration.forecasts = data.calibration.forecasts.slice(-MAX_FORECASTS);
  }
  const penalty = CONTRADICTION_PENALTY.factor ** countContradictions(measurement, CONTRADICTION_PENALTY.runs);
  insight.change = change;
  insight.evidence = {
    ...evidence,
    consistency: evidence.consistency * penalty,
    lastSeen: latest.run.at,
    runs: observations.slice(-10).map(({ run }) => run.id),
  };
  insight.confidence = confidenceOf(insight.evidence, settings, now);
  // The latest run has just ended, so this confidence has not decayed. A quiet month therefore causes no jump.
  if (latest.run === newRun && evidence.samples >= thresholdOf(change.kind, settings, data).least_samples)
    insight.trail = [...insight.trail, insight.confidence].slice(-SUSPICIOUS_JUMP.runs - 1);
  return measurement;
}

function countContradictions({ observations }: Measurement, latestRuns: number): number {
  return observations.slice(-latestRuns).filter(({ contradicts }) => contradicts).length;
}

/** Returns a reason to quarantine the insight, if the new run made its evidence look suspicious. */
function findAnomaly(context: IngestContext, { change, trail }: Insight, measurement: Measurement): string | undefined {
  const { data, settings, newRun } = context;
  const latest = measurement.observations.at(-1);
  const current = trail.at(-1);
  // One slow run rightly changes a measured timeout's confidence at once.
  if (latest?.run !== newRun || current === undefined || isMeasuredTimeout(change)) return undefined;

  const lowest = Math.min(...trail);
  if (current - lowest >= SUSPICIOUS_JUMP.size && current >= thresholdOf(change.kind, settings, data).suggest_from)
    return `its confidence jumped from ${lowest.toFixed(2)} to ${current.toFixed(2)} within three runs`;
  const contradictions = countContradictions(measurement, CONTRADICTION_BURST.runs);
  const isBurst =
    latest?.contradicts && contradictions >= CONTRADICTION_BURST.contradictions && Math.max(...trail) >= NOTE_THRESHOLD;
  return isBurst ? `${contradictions} of the last ${CONTRADICTION_BURST.runs} runs contradict it` : undefined;
}

/** Whether `other` is a decision by an experiment or a maintainer about the same change as `insight`. */
function takesPrecedence(other: Insight, insight: Insight): boolean {
  const isAboutToApply = other.status === 'suggested' && hasOwnTest(other) && !other.evidence.caveat;
  const isDecided = isAboutToApply || other.status === 'applied' || isBlocked(other);
  const isSameChange = other.pipeline === insight.pipeline && changesAgree(other.change, insight.change);
  return other.source !== 'history' && isDecided && isSameChange;
}

/** Gives an insight the status that its confidence justifies, unless an experiment or a maintainer has decided it. */
function updateStatus(context: IngestContext, insight: Insight, isMeasured: boolean): void {
  if (insight.source !== 'history' || insight.applied?.by) return;
  const { status, evidence, confidence, change } = insight;
  const setStatus = (next: InsightStatus, reason?: string): void => setInsightStatus(context, insight, next, reason);
  const isDormant = status === 'retired' || status === 'withdrawn';
  const threshold = thresholdOf(change.kind, context.settings, context.data);
  const preferred = context.data.insights.find((other) => takesPrecedence(other, insight));
  const hasEnoughEvidence = evidence.samples >= threshold.least_samples && !evidence.unproven;
  if (!isMeasured) {
    if (!isDormant) setStatus('retired', 'the runs that supported it are no longer recorded');
  } else if (preferred) {
    setStatus('note', `${preferred.id} says the same`);
  } else if (status === 'applied') {
    if (confidence < threshold.suggest_from) setStatus('withdrawn', `its confidence fell to ${confidence.toFixed(2)}`);
  } else if (hasEnoughEvidence && confidence >= threshold.suggest_from) {
    setStatus('suggested', evidence.caveat);
  } else if (confidence >= (isDormant ? NOTE_THRESHOLD : RETIRE_THRESHOLD)) {
    setStatus('note', evidence.unproven ? 'chance could explain it' : undefined);
  } else if (!isDormant) {
    setStatus('retired', 'the runs no longer support it');
  }
}

/** Whether the insights would give different values to the same property of a node. */
function areInConflict(a: Insight, b: Insight): boolean {
  return a.pipeline === b.pipeline && changesOverlap(a.change, b.change) && !changesAgree(a.change, b.change);
}

/**
 * In `auto` mode, applies the suggestions that are ready, but at most one that needs probation. A pipeline's own
 * suggestion goes before a repository-wide one.
 * In any mode, insights that conflict are set back to suggestions, unless a maintainer applied them.
 */
function applyBestSuggestion(context: IngestContext): void {
  const { data, settings } = context;
  const isReady = (insight: Insight): boolean =>
    insight.status === 'suggested' &&
    insight.source !== 'writer' &&
    !insight.evidence.caveat &&
    (hasOwnTest(insight) || insight.confidence >= thresholdOf(insight.change.kind, settings, data).apply_from);
  const candidates = data.insights.filter((insight) => insight.status === 'applied' || isReady(insight));
  const withoutConflict: Insight[] = [];
  for (const insight of candidates) {
    const conflicting = candidates.find((other) => areInConflict(insight, other));
    if (!conflicting) withoutConflict.push(insight);
    else if (!insight.applied?.by)
      setInsightStatus(context, insight, 'suggested', `it conflicts with ${conflicting.id}`);
  }
  if (settings.mode !== 'auto') return;

  const ready = withoutConflict.filter(({ status }) => status === 'suggested');
  for (const insight of ready) if (!needsProbation(insight)) setInsightStatus(context, insight, 'applied');
  const onProbation = data.insights
    .filter(needsProbation)
    .filter(
      ({ applied, pipeline }) => applied && historySince(context, pipeline, applied.at).runs.length < PROBATION_RUNS,
    );
  const [best] = ready
    .filter(needsProbation)
    .filter(({ pipeline }) => !onProbation.some((other) => !pipeline || !other.pipeline || other.pipeline === pipeline))
    .sort((a, b) => Number(!a.pipeline) - Number(!b.pipeline) || b.confidence - a.confidence);
  if (best) setInsightStatus(context, best, 'applied');
}

/**
 * Returns a description of what has got worse since the insight was applied, or undefined if nothing has. This needs
 * less evidence than applying an insight does, because returning to the pipeline's own settings by mistake costs
 * little.
 */
function findRegression({ id, change, applied }: Insight, runs: readonly RunRecord[]): string | undefined {
  if (isMeasuredTimeout(change)) return undefined;
  const runsSinceApplied = runs.filter(({ serial }) => serial > (applied?.at ?? 0));
  for (const run of runsSinceApplied) {
    const node = findNodeRecord(run, change.node);
    if (change.kind === 'adjust_timeout' && run.applied.includes(id) && node?.error === 'timeout')
      return `\`${node.id}\` timed out in run ${run.id}`;
    if (change.kind === 'skip_node' && node && hasAcceptedResult(run, node))
      return `maintainers accepted a result of \`${node.id}\` in run ${run.id}`;
  }
  if (change.kind === 'adjust_timeout' || change.kind === 'reorder') return undefined;

  const treatment = runsSinceApplied.filter((run) => run.applied.includes(id));
  const control = runs.filter((run) => !run.applied.includes(id) && !findNodeRecord(run, change.node)?.adjusted);
  const findDrop = (metric: string, score: (run: RunRecord) => number | undefined): string | undefined => {
    const after = definedValues(treatment.map(score)).slice(-REGRESSION.runs);
    const before = definedValues(control.map(score));
    if (Math.min(after.length, before.length) < REGRESSION.samples) return undefined;
    const isWorse = mean(before) - mean(after) >= REGRESSION.drop && welchTTest(after, before) < 0.05;
    return isWorse ? `${metric} fell from ${formatPercent(mean(before))} to ${formatPercent(mean(after))}` : undefined;
  };
  // Skipping or adding a node is measured on the whole run. A new model or config is measured on its node alone.
  const quality = (run: RunRecord): number | undefined => {
    if (change.kind === 'skip_node' || change.kind === 'add_node') return qualityOf(run);
    const node = findNodeRecord(run, change.node);
    return node && qualityOf(run, node);
  };
  const reliability = (run: RunRecord): number => Number(!run.nodes.some(hasMalfunctioned));
  return findDrop('quality', quality) ?? findDrop('the share of runs without a timeout or an error', reliability);
}
