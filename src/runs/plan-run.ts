import { estimateCost, sizeOfTree } from '../authoring/estimate.ts';
import { rateChange } from '../context/rating.ts';
import { SluiceError } from '../errors.ts';
import { consultHistory } from '../learning/run-hooks.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { PlannedRun } from '../report/plan.ts';
import { didYouMean } from '../text/closest-name.ts';
import { affectedProjects } from '../toolchain/projects/affected.ts';
import { detectProjects } from '../toolchain/projects/detect.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import type { JobContext } from './ports.ts';

export function findPipeline({ pipelines }: RepositoryConfig, name: string): Pipeline {
  const pipeline = pipelines.get(name);
  if (pipeline) return pipeline;
  throw new SluiceError('usage', `There is no pipeline "${name}". ${didYouMean(name, [...pipelines.keys()])}`);
}

interface PlanOrder {
  pipeline: Pipeline;
  params: Record<string, ParamValue>;
  source: WorkspaceSource;
  change: Change;
  /** A writer asked for the run. */
  asked: boolean;
  dryRun?: boolean;
}

/** Makes a pipeline ready for one change. It calls no model and runs no command. */
export async function planRun(
  job: JobContext,
  { pipeline, params, source, change, asked, dryRun }: PlanOrder,
): Promise<PlannedRun> {
  const { platform, project, subject } = job;
  const { configuration } = project;
  const changed = change.files.map(({ path }) => path);
  const request = { pipeline, configuration, types: CATALOGUE, params, model: platform.execution.model, changed };
  let plan = buildPlan(request);
  let routing: PlannedRun['routing'];
  let rating: string | undefined;
  if (subject.fork && !asked) {
    // A stranger must not be able to spend the maintainers' money by pushing.
    plan = {
      ...plan,
      nodes: plan.nodes.map((node) => (node.model ? { ...node, model: undefined, modelOff: true } : node)),
    };
  } else if (plan.nodes.some((node) => node.model)) {
    const [files, previous] = [
      treeFiles(source.repository, source.head),
      treeFiles(source.repository, source.mergeBase),
    ];
    const { tier, depth, reason, risks } = await rateChange({ change, files, previous, ignore: configuration.ignore });
    // A missing tier takes the cheaper of its neighbours, which a risky change must not get.
    const { standard, premium } = configuration.models;
    plan = buildPlan({ ...request, tier: risks.length > 0 && !standard && premium ? 'premium' : tier });
    routing = { depth, reason };
    rating = tier;
  }

  const size = {
    files: change.files.length,
    lines: change.files.reduce((sum, file) => sum + file.additions + file.deletions, 0),
  };
  const taught = await consultHistory(job, plan, { request, source, change, size, rating });
  plan = taught.plan;
  const whole = (): ReturnType<typeof sizeOfTree> => sizeOfTree(treeFiles(source.repository, source.head));
  const estimate = { ...(await estimateCost(plan, size, configuration, whole)), ...taught.estimate };
  const planned = {
    plan,
    routing,
    size,
    estimate,
    limitUsd: configuration.cost_gates.per_pipeline_limits.max_cost_usd,
  };
  if (!dryRun && !pipeline.dryRun) return planned;
  const all = await detectProjects(treeFiles(source.repository, source.head), configuration);
  const affected = affectedProjects(all, change.files.flatMap(oldAndNewPaths)).map(({ path }) => path);
  return { ...planned, projects: { all, affected } };
}
