// Connects runs to the insights. One hook adjusts a plan before a run, and one records what happened after it.
// Insights are optional, so each hook turns its own errors into a notice or a warning and never fails a run.

import type { RunJournal } from '../engine/journal.ts';
import { isFinalStatus } from '../engine/run.ts';
import { messageOf } from '../errors.ts';
import { adjustPlan } from '../insights/adjust-plan.ts';
import type { InsightsConfig, InsightsData } from '../insights/data.ts';
import { ingestRun } from '../insights/ingest-run.ts';
import { estimateFromHistory } from '../insights/node-stats.ts';
import { feedbackFromRun, findRevertedRuns } from '../insights/quality.ts';
import { frequentlyRequestedFiles } from '../insights/review-adjustments.ts';
import { listRules, selectRulesForRun } from '../insights/rules/learn.ts';
import { recordRunFindings } from '../insights/rules/record.ts';
import { buildRunRecord, subjectName } from '../insights/run-records.ts';
import { debug, debugError } from '../log.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { tierModels } from '../pipeline/models.ts';
import { type BuildPlanOptions, buildPlan } from '../pipeline/plan/build-plan.ts';
import { type ChangeSize, expectedTokens } from '../pipeline/plan/estimate.ts';
import type { Plan, PlanNode } from '../pipeline/plan/plan.ts';
import type { StoredState } from '../store/record.ts';
import type { Change } from '../workspace/change.ts';
import { listRecentCommits } from '../workspace/history.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import { loadRelevantMemories } from './code-links.ts';
import type { LearningContext } from './context.ts';
import { usesInsights } from './context.ts';
import { withRecentVotes } from './thread-feedback.ts';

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

export function insightsConfigOf({ config, model }: Pick<LearningContext, 'config' | 'model'>): InsightsConfig {
  const { configuration } = config;
  return {
    settings: configuration.insights,
    experiments: configuration.experiments,
    models: tierModels(configuration.models, model),
    addableNodes: new Map(CATALOGUE.flatMap(({ name, addableAs }) => (addableAs ? [[name, addableAs]] : []))),
  };
}

/** Returns the adjusted plan, and the expected USD for each node that has run often enough to be estimated. */
export async function applyInsightsToPlan(
  context: LearningContext,
  plan: Plan,
  { request, source, change, size: changeSize, rating }: PlanInputs,
): Promise<{ plan: Plan; estimate: Record<string, number> }> {
  const { store, redactor, subject } = context;
  try {
    const stored = usesInsights(context) && (await store.readCached()).insights;
    if (!stored) {
      debug('decision', 'Insights are not used: they are off, this is a fork, or a later release wrote them');
      return { plan, estimate: {} };
    }
    const name = subjectName(subject);
    const data = await withRecentVotes(context, stored, name);
    const {
      plan: adjusted,
      notices,
      ...adjustments
    } = adjustPlan(plan, {
      ...insightsConfigOf(context),
      data,
      subject: name,
      head: subject.head,
      now: Date.now(),
      rating,
      planNewNode: (id, type) => planNewNode(request, id, type),
    });
    const size = expectedTokens(changeSize).input / 1000;
    const { mode } = context.config.configuration.insights;
    const insights = {
      ...adjustments,
      size,
      rating,
      memories: adjusted.nodes.some(({ model }) => model) ? await loadRelevantMemories(data, source, change) : [],
      rules: selectRulesForRun(
        listRules(data, mode),
        name,
        change.files.map(({ path }) => path),
      ),
      files: mode === 'auto' ? frequentlyRequestedFiles(data) : [],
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
 * Adds a run to the insights. A run that has not finished adds only its findings. Call this inside the write that
 * releases the lease, so that it needs no extra push.
 */
export function recordFinishedRun(context: LearningContext, state: StoredState, { run, events }: RunJournal): void {
  if (!state.insights || !usesInsights(context) || !events.some(({ type }) => type === 'node_started')) return;
  try {
    // The copy leaves the state unchanged if an error is thrown halfway.
    const data = structuredClone(state.insights);
    recordRunFindings(data, run, (text) => context.redactor.redact(text));
    // A plan has no `insights` if a command requested it, or if it was made while insights were off.
    const planInsights = run.plan.insights;
    if (planInsights && isFinalStatus(run.status)) {
      const record = buildRunRecord(run, events);
      ingestRun(data, { record, planInsights, feedback: feedbackFromRun(run, data) }, insightsConfigOf(context));
    }
    state.insights = data;
  } catch (error) {
    debugError('recording a run in the insights', error);
    context.store.warn(`Run ${run.id} could not be added to the insights. ${messageOf(error)}`);
  }
}
