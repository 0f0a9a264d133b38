// From records to insights: each is measured again, and given the status that its evidence earns.
import { INSIGHT_KINDS, type InsightSettings } from '../pipeline/config/insights.ts';
import { confidenceOf, NOTE_FROM, RETIRE_BELOW, thresholdOf } from './confidence.ts';
import { findNodeRecord, type Insight, type InsightsData, type RunRecord, runsOfPipeline } from './data.ts';
import { DETECTORS, SHARED_KINDS } from './detectors/catalogue.ts';
import type { History, Measurement } from './detectors/detector.ts';
import { changesAgree, changesOverlap, insightId } from './plan-change.ts';
import { findRegression } from './regression.ts';
import { newInsight, setInsightStatus, upsertInsight } from './status.ts';

interface Occasion {
  knowledge: InsightsData;
  settings: InsightSettings;
  now: number;
  /** The run that has just been recorded for the first time. */
  fresh?: RunRecord;
}

/** A new insight has this many runs to itself, so that what changes can be put down to it. */
const TRIAL_RUNS = 5;
const JUMP = { size: 0.35, runs: 3 };
const BURST = { contradictions: 3, runs: 5 };
/** What each contradiction among the latest runs leaves of the consistency. */
const DOUBT = { factor: 0.85, runs: 10 };
const KEPT_FORECASTS = 500;

export function evaluateInsights(occasion: Occasion, pipeline: string): void {
  const { knowledge } = occasion;
  const known = [...knowledge.insights];
  for (const scope of [pipeline, undefined]) discover(occasion, scope);
  for (const insight of known.filter(({ status }) => status !== 'ignored' && status !== 'quarantined')) {
    const measured = assess(occasion, insight);
    if (!isHalted(occasion, insight, measured)) grade(occasion, insight, measured !== undefined);
  }
  promote(occasion);
}

function historyOf(knowledge: InsightsData, { pipeline, since }: Pick<Insight, 'pipeline' | 'since'>): History {
  const counts = ({ serial }: RunRecord): boolean => serial > since;
  return { runs: runsOfPipeline(knowledge, pipeline).filter(counts), all: knowledge.runs.filter(counts) };
}

function discover(occasion: Occasion, pipeline: string | undefined): void {
  const { knowledge, now } = occasion;
  const history = historyOf(knowledge, { pipeline, since: 0 });
  const isShared = (node: string): boolean =>
    new Set(history.runs.filter((run) => findNodeRecord(run, node)).map((run) => run.pipeline)).size > 1;
  for (const kind of pipeline === undefined ? SHARED_KINDS : INSIGHT_KINDS) {
    for (const change of DETECTORS[kind].propose(history)) {
      const id = insightId(pipeline, change);
      if (knowledge.insights.some((other) => other.id === id) || (!pipeline && !isShared(change.node))) continue;
      const insight = newInsight(change, { pipeline, source: 'history' }, now);
      assess(occasion, insight);
      if (insight.confidence < NOTE_FROM) continue;
      upsertInsight(knowledge, insight);
      grade(occasion, insight, true);
    }
  }
}

/** An experiment is decided once, so its winner keeps the evidence that it won with. */
function assess({ knowledge, settings, now, fresh }: Occasion, insight: Insight): Measurement | undefined {
  if (insight.source === 'experiment') return undefined;
  const measured = DETECTORS[insight.change.kind].measure(insight.change, historyOf(knowledge, insight));
  const latest = measured?.witnesses.at(-1);
  if (!measured || !latest) return undefined;
  const { witnesses, change = insight.change, ...evidence } = measured;
  const { calibration } = knowledge;
  if (latest.run === fresh && (insight.status === 'applied' || insight.status === 'suggested')) {
    if (insight.source === 'history') calibration.forecasts.push([insight.confidence, latest.agrees]);
    calibration.forecasts.splice(0, calibration.forecasts.length - KEPT_FORECASTS);
  }
  insight.change = change;
  insight.evidence = {
    ...evidence,
    consistency: evidence.consistency * DOUBT.factor ** contradictions(measured, DOUBT.runs),
    lastSeen: latest.run.at,
    runs: witnesses.slice(-10).map(({ run }) => run.id),
  };
  insight.confidence = confidenceOf(insight.evidence, settings, now);
  if (latest.run === fresh && evidence.samples >= thresholdOf(change.kind, settings, knowledge).least_samples) {
    // Without recency, or the first run after a quiet month would look like a jump.
    insight.trail = [...insight.trail, confidenceOf(insight.evidence, settings, latest.run.at)].slice(-JUMP.runs - 1);
  }
  return measured;
}

function contradictions({ witnesses }: Measurement, latest: number): number {
  return witnesses.slice(-latest).filter(({ contradicts }) => contradicts).length;
}

/** Withdraws or quarantines it, if there is cause. */
function isHalted({ knowledge, settings, now, fresh }: Occasion, insight: Insight, measured?: Measurement): boolean {
  const halt = (to: 'withdrawn' | 'quarantined', reason: string): true => {
    setInsightStatus(knowledge, insight, { to, now, reason });
    return true;
  };
  const regression =
    insight.status === 'applied' && findRegression(insight, runsOfPipeline(knowledge, insight.pipeline));
  if (regression) return halt('withdrawn', regression);
  const latest = measured?.witnesses.at(-1);
  if (!measured || latest?.run !== fresh || insight.trail.length === 0) return false;

  const [low, high] = [Math.min(...insight.trail), insight.trail.at(-1) ?? 0];
  if (high - low >= JUMP.size && high >= thresholdOf(insight.change.kind, settings, knowledge).suggest_from)
    return halt('quarantined', `its confidence jumped from ${low.toFixed(2)} to ${high.toFixed(2)} within three runs`);
  const against = contradictions(measured, BURST.runs);
  const burst = latest?.contradicts && against >= BURST.contradictions && Math.max(...insight.trail) >= NOTE_FROM;
  return burst ? halt('quarantined', `${against} of the last ${BURST.runs} runs contradict it`) : false;
}

/** An experiment's or a writer's word on a change stands in place of history's. */
function speaksFor({ source, status, evidence, pipeline, change }: Insight, insight: Insight): boolean {
  const due = status === 'suggested' && source === 'experiment' && !evidence.caveat;
  const stands = due || status === 'applied' || status === 'ignored' || status === 'quarantined';
  return source !== 'history' && stands && pipeline === insight.pipeline && changesAgree(change, insight.change);
}

function grade({ knowledge, settings, now }: Occasion, insight: Insight, isMeasured: boolean): void {
  if (insight.source !== 'history' || insight.applied?.by) return;
  const { status, evidence } = insight;
  const dormant = status === 'retired' || status === 'withdrawn';
  if (!isMeasured) {
    if (!dormant)
      setInsightStatus(knowledge, insight, { to: 'retired', now, reason: 'the runs that it rested on are gone' });
    return;
  }
  const { suggest_from: from, least_samples: least } = thresholdOf(insight.change.kind, settings, knowledge);
  const { confidence } = insight;
  const senior = knowledge.insights.find((other) => speaksFor(other, insight));
  if (senior) {
    setInsightStatus(knowledge, insight, { to: 'note', now, reason: `${senior.id} says the same` });
  } else if (status === 'applied') {
    const reason = `its confidence fell to ${confidence.toFixed(2)}`;
    if (confidence < from) setInsightStatus(knowledge, insight, { to: 'withdrawn', now, reason });
  } else if (confidence >= from && evidence.samples >= least && !evidence.unproven) {
    setInsightStatus(knowledge, insight, { to: 'suggested', now, reason: evidence.caveat });
  } else if (confidence >= (dormant ? NOTE_FROM : RETIRE_BELOW)) {
    setInsightStatus(knowledge, insight, {
      to: 'note',
      now,
      reason: evidence.unproven ? 'chance could explain it' : undefined,
    });
  } else if (!dormant) {
    setInsightStatus(knowledge, insight, { to: 'retired', now, reason: 'the runs no longer bear it out' });
  }
}

/** Applies at most one insight, and none that has a rival in its own scope. */
function promote({ knowledge, settings, now }: Occasion): void {
  const isReady = ({ status, source, confidence, evidence, change }: Insight): boolean =>
    status === 'suggested' &&
    source !== 'writer' &&
    !evidence.caveat &&
    (source === 'experiment' || confidence >= thresholdOf(change.kind, settings, knowledge).apply_from);
  const contenders = knowledge.insights.filter((insight) => insight.status === 'applied' || isReady(insight));
  const unopposed = contenders.filter((insight) => {
    const rival = contenders.find(
      (other) =>
        other.pipeline === insight.pipeline &&
        changesOverlap(other.change, insight.change) &&
        !changesAgree(other.change, insight.change),
    );
    if (rival && !insight.applied?.by)
      setInsightStatus(knowledge, insight, { to: 'suggested', now, reason: `it conflicts with ${rival.id}` });
    return !rival;
  });
  if (settings.mode !== 'auto') return;

  const onTrial = knowledge.insights.filter(
    ({ applied, pipeline }) =>
      applied && runsOfPipeline(knowledge, pipeline).filter(({ serial }) => serial > applied.at).length < TRIAL_RUNS,
  );
  const [next] = unopposed
    .filter(({ status }) => status === 'suggested')
    .filter(({ pipeline }) => !onTrial.some((other) => !pipeline || !other.pipeline || other.pipeline === pipeline))
    .sort((a, b) => Number(!a.pipeline) - Number(!b.pipeline) || b.confidence - a.confidence);
  if (next) setInsightStatus(knowledge, next, { to: 'applied', now });
}
