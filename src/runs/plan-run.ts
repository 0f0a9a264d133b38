// Decides whether a selected pipeline may run, and builds its plan. Nothing here starts a run.

import { lazy } from '../async.ts';
import { estimatePlanCost } from '../authoring/cost-estimate.ts';
import { measureChange, measureRepository } from '../authoring/prompt-sizes.ts';
import { findPipeline } from '../authoring/repository-config.ts';
import { sum } from '../collections.ts';
import { rateChange } from '../context/rating.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { SluiceError } from '../errors.ts';
import { applyInsightsToPlan } from '../learning/run-hooks.ts';
import { debug } from '../log.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { formatProblem, hasErrors, type Problem, summarizeWarnings } from '../pipeline/problem.ts';
import type { PlannedRun } from '../report/plan.ts';
import type { Reply } from '../report/view.ts';
import { affectedProjects } from '../toolchain/projects/affected.ts';
import { detectProjects } from '../toolchain/projects/detect.ts';
import { reasonToRequireDryRun, saveDryRun } from '../versions/dry-runs.ts';
import { chooseVersionToRun } from '../versions/history.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import type { GitCommit } from '../workspace/history.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import type { StartIntent } from './intent.ts';
import { type JobContext, learningContext } from './ports.ts';
import type { SelectedPipeline } from './select-pipelines.ts';

/** One pipeline that an intent selects, with what was read about the head commit. */
export interface StartRequest {
  intent: StartIntent;
  selected: SelectedPipeline;
  source: WorkspaceSource;
  change: Change;
  commit?: GitCommit;
}

/** Returns the plan to execute, or a reply that says why there will be no run. */
export async function planRun(job: JobContext, request: StartRequest): Promise<PlannedRun | Reply> {
  const { intent, selected, source } = request;
  const { platform, config } = job;
  const { store } = platform;
  const { head } = job.subject;
  try {
    const pipeline = await chooseVersionToRun(findPipeline(config, selected.pipeline), {
      git: source.repository.git,
      tip: async () => platform.repository.fetchConfigCommit?.(),
      config,
      store,
    });
    if (hasErrors(pipeline.problems))
      throw new SluiceError('configuration', pipeline.problems.map(formatProblem).join('\n'));
    const planned = await planPipeline(job, request, pipeline);
    // The CLI prints the other warnings itself, before the run starts.
    const belongsInReport = ({ restriction }: Problem): boolean => restriction || !isLocalSubject(job.subject);
    const warnings = summarizeWarnings([...config.problems, ...pipeline.problems].filter(belongsInReport));
    planned.plan = { ...planned.plan, notices: [...planned.plan.notices, ...warnings] };
    // Only a dry run that a maintainer asked for counts as read.
    if (intent.dryRun && intent.type === 'run') await saveDryRun({ store, config }, pipeline);
    if (intent.dryRun || pipeline.dryRun) return { kind: 'plan', planned, head };
    const reusesRunOn = intent.type === 'start' && !intent.rerunId ? head : undefined;
    const reason = await reasonToRequireDryRun({ store, config }, { pipeline, planned, reusesRunOn });
    if (reason) return { kind: 'needs_dry_run', pipeline: selected.pipeline, head, reason };
    await platform.execution.validatePlan?.(planned.plan, config.configuration);
    return planned;
  } catch (error) {
    if (!(error instanceof SluiceError) || (error.kind !== 'usage' && error.kind !== 'configuration')) throw error;
    // A mistake in a command says nothing about the commit, so it gets a reply and no failed status.
    if (intent.type === 'run' && error.kind === 'usage') return { kind: 'refusal', reason: error.message };
    return { kind: 'invalid', pipeline: selected.pipeline, head, errors: error.message.split('\n') };
  }
}

/** Turns a pipeline into the plan for one change, and estimates its cost. It calls no model and runs no command. */
async function planPipeline(job: JobContext, start: StartRequest, pipeline: Pipeline): Promise<PlannedRun> {
  const { intent, source, change } = start;
  const { params } = start.selected;
  const { configuration } = job.config;
  const files = treeFiles(source.repository, source.head);
  const previous = treeFiles(source.repository, source.mergeBase);
  const changed = change.files.map(({ path }) => path);
  const request = { pipeline, configuration, types: CATALOGUE, params, model: job.platform.execution.model, changed };
  let plan = buildPlan(request);
  let rating: Awaited<ReturnType<typeof rateChange>> | undefined;
  if (job.subject.fork && intent.type === 'start') {
    debug('decision', 'No model is used, because the code is from a fork and no maintainer asked for the run');
    plan = withoutModels(plan);
  } else if (changed.length > 0 && plan.nodes.some((node) => node.model)) {
    // A run without a change, such as a scheduled one, is not rated. Each of its nodes keeps the tier of its type.
    rating = await rateChange({ change, files, previous, ignore: configuration.ignore });
    // If a tier has no model, the cheaper neighbouring tier is used. A risky change must get the stronger one instead.
    const { standard, premium } = configuration.models;
    const tier = rating.risks.length > 0 && !standard && premium ? 'premium' : rating.tier;
    debug('decision', `The change gets the ${tier} tier: ${rating.reason}`);
    plan = { ...buildPlan({ ...request, tier }), ...(rating.risks.length > 0 && { isRisky: true }) };
  }

  const size = { files: changed.length, lines: sum(change.files.map((file) => file.additions + file.deletions)) };
  const details = { request, source, change, size, rating: rating?.tier };
  const learned = await applyInsightsToPlan(learningContext(job), plan, details);
  const sources = { repository: source.repository, change, files, previous, history: source.mergeBase };
  const review = { depth: rating?.depth, ignore: configuration.ignore, description: job.subject.description };
  const { estimate, largestCalls } = await estimatePlanCost(learned.plan, configuration, {
    change: lazy(() => measureChange(sources, review)),
    repository: lazy(() => measureRepository(files)),
  });
  const planned = {
    plan: learned.plan,
    routing: rating && { depth: rating.depth, reason: rating.reason },
    size,
    estimate: { ...estimate, ...learned.estimate },
    largestCalls,
    limitUsd: configuration.cost_gates.per_pipeline_limits.max_cost_usd,
  };
  if (!intent.dryRun && !pipeline.dryRun) return planned;
  const all = await detectProjects(files, configuration);
  const affected = affectedProjects(all, change.files.flatMap(oldAndNewPaths)).map(({ path }) => path);
  return { ...planned, projects: { all, affected } };
}

/** An outside contributor must not be able to spend the maintainers' money by pushing. */
function withoutModels(plan: Plan): Plan {
  const nodes = plan.nodes.map((node) =>
    node.model ? { ...node, model: undefined, modelOff: true, modelWithheld: true } : node,
  );
  return { ...plan, nodes };
}
