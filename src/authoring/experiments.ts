import { experimentRefusal } from '../insights/experiments.ts';
import type { Experiment } from '../pipeline/config/insights.ts';
import { tierModels } from '../pipeline/models.ts';
import type { Problem } from '../pipeline/problem.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import { didYouMean } from '../text/closest-name.ts';
import { planWithPlaceholders } from './validate.ts';

/** The experiments that a run would refuse, or that could never be decided. A run goes on without them, so they are warnings. */
export function experimentWarnings(project: RepositoryConfig, model?: string): Problem[] {
  return project.configuration.experiments.flatMap((experiment, index): Problem[] => {
    const words = faultOf(experiment, project, model);
    return words ? [{ level: 'warning', ...project.locate(['experiments', index]), ...words }] : [];
  });
}

function faultOf(
  experiment: Experiment,
  project: RepositoryConfig,
  model?: string,
): Pick<Problem, 'message' | 'hint'> | undefined {
  const { name, groups, group_size: size, max_runs: most } = experiment;
  const pipeline = project.pipelines.get(experiment.pipeline);
  if (!pipeline) {
    const message = `The experiment ${name} does not run, as there is no pipeline "${experiment.pipeline}".`;
    return { message, hint: didYouMean(experiment.pipeline, [...project.pipelines.keys()]) };
  }
  // A pipeline that cannot be planned has errors of its own.
  const { plan } = planWithPlaceholders(project, pipeline, model);
  const refusal = plan && experimentRefusal(experiment, plan, tierModels(project.configuration.models, model));
  if (refusal) return { message: `The experiment ${name} does not run, as ${refusal}.`, hint: 'Change its groups.' };
  if (most >= groups.length * size) return undefined;
  return {
    message: `The experiment ${name} cannot be decided: its groups need ${groups.length * size} runs, and it ends after ${most}.`,
    hint: 'Raise "max_runs", or lower "group_size".',
  };
}
