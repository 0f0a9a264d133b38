import { estimateCost, sizeOfTree } from '../authoring/estimate.ts';
import { sum } from '../collections.ts';
import { rateChange } from '../context/rating.ts';
import { applyInsightsToPlan } from '../learning/run-hooks.ts';
import { debug } from '../log.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import type { PlannedRun } from '../report/plan.ts';
import { affectedProjects } from '../toolchain/projects/affected.ts';
import { detectProjects } from '../toolchain/projects/detect.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import type { StartIntent } from './intent.ts';
import type { JobContext } from './ports.ts';
import { learningContext } from './ports.ts';

interface PlanInput {
  pipeline: Pipeline;
  params: Record<string, ParamValue>;
  source: WorkspaceSource;
  change: Change;
}

/** Turns a pipeline into the plan for one change, and estimates its cost. It calls no model and runs no command. */
export async function planRun(
  job: JobContext,
  intent: StartIntent,
  { pipeline, params, source, change }: PlanInput,
): Promise<PlannedRun> {
  const { configuration } = job.config;
  const files = treeFiles(source.repository, source.head);
  const changed = change.files.map(({ path }) => path);
  const request = { pipeline, configuration, types: CATALOGUE, params, model: job.platform.execution.model, changed };
  let plan = buildPlan(request);
  let rating: Awaited<ReturnType<typeof rateChange>> | undefined;
  if (job.subject.fork && intent.type === 'start') {
    debug('decision', 'No model is used, because the code is from a fork and no maintainer asked for the run');
    plan = withoutModels(plan);
  } else if (plan.nodes.some((node) => node.model)) {
    const previous = treeFiles(source.repository, source.mergeBase);
    rating = await rateChange({ change, files, previous, ignore: configuration.ignore });
    // If a tier has no model, the cheaper neighbouring tier is used. A risky change must get the stronger one instead.
    const { standard, premium } = configuration.models;
    const tier = rating.risks.length > 0 && !standard && premium ? 'premium' : rating.tier;
    debug('decision', `The change gets the ${tier} tier: ${rating.reason}`);
    plan = buildPlan({ ...request, tier });
  }

  const size = { files: changed.length, lines: sum(change.files.map((file) => file.additions + file.deletions)) };
  const learned = await applyInsightsToPlan(learningContext(job), plan, {
    request,
    source,
    change,
    size,
    rating: rating?.tier,
  });
  const estimate = await estimateCost(learned.plan, size, configuration, () => sizeOfTree(files));
  const planned = {
    plan: learned.plan,
    routing: rating && { depth: rating.depth, reason: rating.reason },
    size,
    estimate: { ...estimate, ...learned.estimate },
    limitUsd: configuration.cost_gates.per_pipeline_limits.max_cost_usd,
  };
  if (!intent.dryRun && !pipeline.dryRun) return planned;
  const all = await detectProjects(files, configuration);
  const affected = affectedProjects(all, change.files.flatMap(oldAndNewPaths)).map(({ path }) => path);
  return { ...planned, projects: { all, affected } };
}

/** An outside contributor must not be able to spend the maintainers' money by pushing. */
function withoutModels(plan: Plan): Plan {
  return {
    ...plan,
    nodes: plan.nodes.map((node) => (node.model ? { ...node, model: undefined, modelOff: true } : node)),
  };
}
