// Where runs meet what is known: before one, and after it. Neither may ever fail a run.
import type { RunJournal } from '../engine/journal.ts';
import { isFinalStatus } from '../engine/run.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { adjustPlan } from '../insights/adjust-plan.ts';
import type { InsightsData } from '../insights/data.ts';
import { estimateFromHistory } from '../insights/estimate.ts';
import { type InsightsConfig, ingestRun } from '../insights/ingest-run.ts';
import { feedbackFromThreads, findRevertedRuns, recordFeedback } from '../insights/quality.ts';
import { frequentlyRequestedFiles, suppressedKinds } from '../insights/review-adjustments.ts';
import { buildRunRecord, feedbackFromRun, subjectName } from '../insights/run-records.ts';
import { tierModels } from '../pipeline/models.ts';
import { type BuildPlanOptions, buildPlan } from '../pipeline/plan/build-plan.ts';
import { type ChangeSize, expectedTokens } from '../pipeline/plan/estimate.ts';
import type { Plan, PlanNode } from '../pipeline/plan/plan.ts';
import type { JobContext } from '../runs/ports.ts';
import type { StoredState } from '../store/record.ts';
import type { Change } from '../workspace/change.ts';
import { listRecentCommits } from '../workspace/history.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import { loadRelevantMemories } from './code-links.ts';

const COMMITS_SEARCHED = 200;

export function rulesOf({ platform, project: { configuration } }: JobContext): InsightsConfig {
  const models = tierModels(configuration.models, platform.execution.model);
  return { settings: configuration.insights, experiments: configuration.experiments, models };
}

interface Planning {
  /** What the plan was built from. */
  request: BuildPlanOptions;
  source: WorkspaceSource;
  change: Change;
  size: ChangeSize;
  rating?: string;
}

/** The plan as what is known would have it, and the estimates that history can give. A fork's is left as it is. */
export async function consultHistory(
  job: JobContext,
  plan: Plan,
  { request, source, change, size: changed, rating }: Planning,
): Promise<{ plan: Plan; estimate: Record<string, number> }> {
  const { platform, subject } = job;
  const { mode } = job.project.configuration.insights;
  if (mode === 'off' || subject.fork) return { plan, estimate: {} };
  try {
    const { insights: knowledge } = await platform.store.readCached();
    if (!knowledge) return { plan, estimate: {} };
    const newNode = (id: string, type: string): PlanNode => {
      const pipeline = { ...request.pipeline, nodes: [{ id, type, dependsOn: [], config: {} }] };
      const [node] = buildPlan({ ...request, pipeline }).nodes;
      if (!node) throw new SluiceError('internal', `A ${type} could not be planned.`);
      return node;
    };
    const circumstances = {
      knowledge,
      subject: subjectName(subject),
      head: subject.head,
      now: Date.now(),
      rating,
      newNode,
    };
    const { plan: adapted, notices, ...marks } = adjustPlan(plan, { ...rulesOf(job), ...circumstances });
    const size = expectedTokens(changed).input / 1000;
    const planInsights = {
      ...marks,
      size,
      rating,
      memories: adapted.nodes.some(({ model }) => model) ? await loadRelevantMemories(knowledge, source, change) : [],
      quiet: mode === 'auto' ? suppressedKinds(knowledge) : [],
      files: mode === 'auto' ? frequentlyRequestedFiles(knowledge) : [],
      reverted: await findReverts(knowledge, source),
    };
    const taught = { ...adapted, insights: planInsights, notices: [...adapted.notices, ...notices] };
    // As it will be once it is stored, which is what a later request's plan is compared with.
    return {
      plan: JSON.parse(JSON.stringify(taught)) as Plan,
      estimate: estimateFromHistory(knowledge, adapted, size),
    };
  } catch (error) {
    const notice = `This run goes without insights and memories. ${platform.redactor.redact(messageOf(error))}`;
    return { plan: { ...plan, notices: [...plan.notices, notice] }, estimate: {} };
  }
}

async function findReverts(knowledge: InsightsData, { repository, head }: WorkspaceSource): Promise<string[]> {
  if (!knowledge.runs.some(({ commit, patch }) => commit && patch !== 'reverted')) return [];
  return findRevertedRuns(knowledge, await listRecentCommits(repository, head, COMMITS_SEARCHED));
}

/** Called inside the write that gives a run up, so that learning costs no push of its own. */
export function learnFromRun(
  job: JobContext,
  state: StoredState,
  { run, events }: Pick<RunJournal, 'run' | 'events'>,
): void {
  const { insights: planInsights } = run.plan;
  // A fork's plan, like one made while learning was off, has no lessons.
  if (
    !state.insights ||
    !planInsights ||
    !isFinalStatus(run.status) ||
    job.project.configuration.insights.mode === 'off'
  )
    return;
  if (!events.some(({ type }) => type === 'node_started')) return;
  try {
    const knowledge = structuredClone(state.insights);
    ingestRun(
      knowledge,
      { record: buildRunRecord(run, events), planInsights, signals: feedbackFromRun(run) },
      rulesOf(job),
    );
    state.insights = knowledge;
  } catch (error) {
    job.platform.store.warn(`Nothing was learned from run ${run.id}. ${messageOf(error)}`);
  }
}

/** No run follows the last one on a pull request, so what people did with its findings is read when it closes. */
export async function learnFromThreads({ platform, project, subject }: JobContext): Promise<void> {
  if (project.configuration.insights.mode === 'off' || subject.fork) return;
  const name = subjectName(subject);
  try {
    const runs = (await platform.store.readCached()).insights?.runs.filter((run) => run.subject === name) ?? [];
    if (!runs.some(({ nodes }) => nodes.some(({ findings }) => findings))) return;
    const onHead = runs.filter(({ head }) => subject.head.startsWith(head)).flatMap(({ nodes }) => nodes);
    const stands = new Set(onHead.flatMap(({ findings = [] }) => findings.map(({ fingerprint }) => fingerprint)));
    const signals = feedbackFromThreads((await platform.subject.readPostedFindings?.()) ?? [], stands);
    if (signals.length === 0) return;
    await platform.store.update(
      'Learn from the review',
      ({ insights: knowledge }) => knowledge && recordFeedback(knowledge, name, signals),
    );
  } catch (error) {
    platform.store.warn(`Nothing was learned from the review threads. ${messageOf(error)}`);
  }
}
