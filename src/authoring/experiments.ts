import { experimentRefusal } from '../insights/experiments.ts';
import { tierModels } from '../pipeline/models.ts';
import type { Problem } from '../pipeline/problem.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import { didYouMean } from '../text/closest-name.ts';
import { planWithPlaceholders } from './validate.ts';

/**
 * Finds the experiments that cannot run or can never reach a result. These are warnings and not errors, because a run
 * continues without such an experiment.
 */
export function experimentWarnings(config: RepositoryConfig, model?: string): Problem[] {
  return config.configuration.experiments.flatMap((experiment, index): Problem[] => {
    const { name, groups, group_size: groupSize, max_runs: maxRuns } = experiment;
    const warning = (message: string, hint: string): Problem[] => [
      {
        level: 'warning',
        ...config.locate(['experiments', index]),
        message: `The experiment ${name} ${message}.`,
        hint,
      },
    ];
    const pipeline = config.pipelines.get(experiment.pipeline);
    if (!pipeline) {
      const hint = didYouMean(experiment.pipeline, [...config.pipelines.keys()]);
      return warning(`does not run, because there is no pipeline "${experiment.pipeline}"`, hint);
    }
    // If the pipeline cannot be planned, its own validation reports why.
    const { plan } = planWithPlaceholders(config, pipeline, model);
    const refusal = plan && experimentRefusal(experiment, plan, tierModels(config.configuration.models, model));
    if (refusal) return warning(`does not run, because ${refusal}`, 'Change its groups.');
    const runsNeeded = groups.length * groupSize;
    if (maxRuns >= runsNeeded) return [];
    const hint = 'Raise "max_runs", or lower "group_size".';
    return warning(`cannot be decided: its groups need ${runsNeeded} runs, and it ends after ${maxRuns}`, hint);
  });
}
