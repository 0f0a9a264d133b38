// Decides which pipelines an intent runs, from the configuration's triggers.

import { DEFAULT_PIPELINE } from '../authoring/repository-config.ts';
import { unique } from '../collections.ts';
import type { ParamValue, Trigger } from '../pipeline/config/configuration.ts';
import { matchTrigger } from '../pipeline/config/triggers.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import { describeSkip, findSkips } from './commands/skip.ts';
import type { StartIntent } from './intent.ts';
import type { JobContext } from './ports.ts';

export interface SelectedPipeline {
  pipeline: string;
  params: Record<string, ParamValue>;
  /** Set if the pipeline does not run. */
  skip?: PipelineSkip;
}

export interface PipelineSkip {
  /** With `draft`, the pipeline is skipped only until the pull request is ready for review. */
  cause: 'trigger' | 'draft' | 'maintainer';
  reason: string;
}

function triggersOf({ configuration }: RepositoryConfig, pipeline: string): Trigger[] {
  const configured = configuration.triggers.filter((trigger) => trigger.pipeline === pipeline);
  return configured.length > 0 ? configured : [{ pipeline, drafts: false, params: {} }];
}

/** Applies the Action's inputs to the triggers: `pipeline` is the only one to run, and `params` are added to each. */
export function restrictTriggers(
  config: RepositoryConfig,
  { pipeline, params }: Partial<Omit<SelectedPipeline, 'skip'>>,
): RepositoryConfig {
  const triggered = pipeline ? [pipeline] : config.triggered;
  const triggers = triggered
    .flatMap((name) => triggersOf(config, name))
    .map((trigger) => ({ ...trigger, params: { ...trigger.params, ...params } }));
  return { ...config, triggered, configuration: { ...config.configuration, triggers } };
}

/** A pipeline takes its parameters from its first matching trigger. A `run` command runs it even if none matches. */
export async function selectPipelines(
  job: JobContext,
  intent: StartIntent,
  change: Change,
): Promise<SelectedPipeline[]> {
  const { config, subject } = job;
  const pull = {
    paths: change.files.flatMap(oldAndNewPaths),
    baseBranch: subject.baseBranch,
    labels: subject.labels,
    draft: subject.draft && intent.type === 'start',
    author: subject.author,
    title: intent.type === 'start' ? subject.title : undefined,
  };
  function applyTriggers(pipeline: string): SelectedPipeline {
    const results = triggersOf(config, pipeline).map((trigger) => ({ ...matchTrigger(trigger, pull), trigger }));
    const best = results.find(({ matches }) => matches) ?? results[0];
    const params = best?.trigger.params ?? {};
    if (!best || best.matches) return { pipeline, params };
    const cause = results.some((result) => !result.matches && result.draft) ? 'draft' : 'trigger';
    return { pipeline, params, skip: { cause, reason: best.reason } };
  }

  if (intent.type === 'start') {
    const skips = await findSkips(job, intent);
    const named = skips.flatMap(({ pipeline }) => pipeline ?? []);
    return unique([...config.triggered, ...named]).flatMap((pipeline): SelectedPipeline[] => {
      const skip = skips.findLast((each) => (each.pipeline ?? pipeline) === pipeline);
      if (skip) return [{ pipeline, params: {}, skip: { cause: 'maintainer', reason: describeSkip(skip) } }];
      return intent.onlySkips ? [] : [applyTriggers(pipeline)];
    });
  }
  const matching = intent.pipeline ? [] : config.triggered.map(applyTriggers).filter(({ skip }) => !skip);
  const fallback = intent.pipeline ?? config.triggered[0] ?? DEFAULT_PIPELINE;
  const selected = matching.length > 0 ? matching : [applyTriggers(fallback)];
  return selected.map(({ pipeline, params }) => ({ pipeline, params: { ...params, ...intent.params } }));
}
