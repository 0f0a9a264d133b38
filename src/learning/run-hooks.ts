// Connects runs to the insights. One hook adjusts a plan before a run, and two record what happened after it.
// Insights are optional, so each hook turns its own errors into a notice or a warning and never fails a run.
import type { PostedFinding } from '../engine/findings/previous.ts';
import type { RunJournal } from '../engine/journal.ts';
import { isFinalStatus } from '../engine/run.ts';
import type { RunSubject } from '../engine/subject.ts';
import { messageOf } from '../errors.ts';
import { adjustPlan } from '../insights/adjust-plan.ts';
import type { InsightsConfig, InsightsData } from '../insights/data.ts';
import { ingestRun } from '../insights/ingest-run.ts';
import { estimateFromHistory } from '../insights/node-stats.ts';
import { feedbackFromRun, feedbackFromThreads, findRevertedRuns, recordFeedback } from '../insights/quality.ts';
import { frequentlyRequestedFiles, suppressedKinds } from '../insights/review-adjustments.ts';
import { buildRunRecord, subjectName } from '../insights/run-records.ts';
import { debug, debugError } from '../log.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { tierModels } from '../pipeline/models.ts';
import { type BuildPlanOptions, buildPlan } from '../pipeline/plan/build-plan.ts';
import { type ChangeSize, expectedTokens } from '../pipeline/plan/estimate.ts';
import type { Plan, PlanNode } from '../pipeline/plan/plan.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { StoredState } from '../store/record.ts';
import type { Store } from '../store/store.ts';
import type { Redactor } from '../text/redact.ts';
import type { Change } from '../workspace/change.ts';
import { listRecentCommits } from '../workspace/history.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import { loadRelevantMemories } from './code-links.ts';

/** What the hooks and the `insights` commands need from the job that calls them. */
export interface LearningContext {
  store: Store;
  redactor: Redactor;
  /** If set, this model is used for every tier. */
  model?: string;
  config: RepositoryConfig;
  subject: RunSubject;
}

interface PlanInputs {
  /** The options that the plan was built with. */
  request: BuildPlanOptions;
  source: WorkspaceSource;
  change: Change;
  size: ChangeSize;
  /** The model tier that the change was rated to need. */
  rating?: string;
}

const COMMITS_SEARCHED_FOR_REVERTS = 200;

export function insightsConfigOf({ config: { configuration }, model }: LearningContext): InsightsConfig {
  return {
    settings: configuration.insights,
    experiments: configuration.experiments,
    models: tierModels(configuration.models, model),
    addableNodes: new Map(CATALOGUE.flatMap(({ name, addableAs }) => (addableAs ? [[name, addableAs]] : []))),
  };
}

/** A run on a fork's pull request neither uses the insights nor contributes to them. */
function usesInsights({ config, subject }: LearningContext): boolean {
  return config.configuration.insights.mode !== 'off' && !subject.fork;
}

/** Returns the adjusted plan, and the expected USD for each node that has run often enough to be estimated. */
export async function applyInsightsToPlan(
  context: LearningContext,
  plan: Plan,
  { request, source, change, size: changeSize, rating }: PlanInputs,
): Promise<{ plan: Plan; estimate: Record<string, number> }> {
  const { store, redactor, subject } = context;
  try {
    const data = usesInsights(context) && (await store.readCached()).insights;
    if (!data) {
      debug('decision', 'Insights are not used: they are off, this is a fork, or a later release wrote them');
      return { plan, estimate: {} };
    }
    const {
      plan: adjusted,
      notices,
      ...adjustments
    } = adjustPlan(plan, {
      ...insightsConfigOf(context),
      data,
      subject: subjectName(subject),
      head: subject.head,
      now: Date.now(),
      rating,
      planNewNode: (id, type) => planNewNode(request, id, type),
    });
    const size = expectedTokens(changeSize).input / 1000;
    const isAuto = context.config.configuration.insights.mode === 'auto';
    const insights = {
      ...adjustments,
      size,
      rating,
      memories: adjusted.nodes.some(({ model }) => model) ? await loadRelevantMemories(data, source, change) : [],
      quiet: isAuto ? suppressedKinds(data) : [],
      files: isAuto ? frequentlyRequestedFiles(data) : [],
      reverted: await findReverts(data, source),
    };
    // A later request compares its plan with the stored plan, so the plan is put into the form that it has once stored.
    const storable = JSON.stringify({ ...adjusted, insights, notices: [...adjusted.notices, ...notices] });
    return { plan: JSON.parse(storable) as Plan, estimate: estimateFromHistory(data, adjusted, size) };
  } catch (error) {
    debugError('applying insights', error);
    const notice = `This run does not use insights or memories, because of an error. ${redactor.redact(messageOf(error))}`;
    return { plan: { ...plan, notices: [...plan.notices, notice] }, estimate: {} };
  }
}

function planNewNode(request: BuildPlanOptions, id: string, type: string): PlanNode {
  const pipeline = { ...request.pipeline, nodes: [{ id, type, dependsOn: [], config: {} }] };
  return buildPlan({ ...request, pipeline }).nodes[0] as PlanNode;
}

async function findReverts(data: InsightsData, { repository, head }: WorkspaceSource): Promise<string[]> {
  if (!data.runs.some(({ commit, patch }) => commit && patch !== 'reverted')) return [];
  return findRevertedRuns(data, await listRecentCommits(repository, head, COMMITS_SEARCHED_FOR_REVERTS));
}

/**
 * Adds a finished run to the insights. Call this inside the write that releases the lease, so that it needs no extra
 * push.
 */
export function recordFinishedRun(context: LearningContext, state: StoredState, { run, events }: RunJournal): void {
  // A plan has no `insights` if it is for a fork, or was made while insights were off.
  const planInsights = run.plan.insights;
  if (!state.insights || !planInsights || !usesInsights(context)) return;
  if (!isFinalStatus(run.status) || !events.some(({ type }) => type === 'node_started')) return;
  try {
    // The copy leaves the state unchanged if an error is thrown halfway.
    const data = structuredClone(state.insights);
    const record = buildRunRecord(run, events);
    ingestRun(data, { record, planInsights, feedback: feedbackFromRun(run) }, insightsConfigOf(context));
    state.insights = data;
  } catch (error) {
    debugError('recording a run in the insights', error);
    context.store.warn(`Run ${run.id} could not be added to the insights. ${messageOf(error)}`);
  }
}

/**
 * Records how maintainers reacted to the findings of a pull request that has closed. Each run records the reactions to
 * earlier runs, so without this hook the reactions to the last run would be lost.
 */
export async function recordThreadFeedback(
  context: LearningContext,
  readPostedFindings: () => Promise<PostedFinding[]>,
): Promise<void> {
  if (!usesInsights(context)) return;
  const { store, subject } = context;
  const name = subjectName(subject);
  try {
    const runs = (await store.readCached()).insights?.runs.filter((run) => run.subject === name) ?? [];
    if (!runs.some(({ nodes }) => nodes.some(({ findings }) => findings))) return;
    const nodesOnHead = runs.filter(({ head }) => subject.head.startsWith(head)).flatMap(({ nodes }) => nodes);
    const unfixed = nodesOnHead.flatMap(({ findings = [] }) => findings.map(({ fingerprint }) => fingerprint));
    const feedback = feedbackFromThreads(await readPostedFindings(), new Set(unfixed));
    if (feedback.length === 0) return;
    await store.update('Record review feedback', ({ insights }) => {
      if (insights) recordFeedback(insights, name, feedback);
    });
  } catch (error) {
    debugError('recording feedback from review threads', error);
    store.warn(`The feedback in the review threads could not be added to the insights. ${messageOf(error)}`);
  }
}
