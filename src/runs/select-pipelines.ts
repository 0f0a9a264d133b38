import type { ParamValue, Trigger } from '../pipeline/config/configuration.ts';
import { matchTrigger } from '../pipeline/config/triggers.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import type { IntentOf } from './intent.ts';
import type { JobContext } from './ports.ts';

export const DEFAULT_PIPELINE = 'pr-review';

export interface Selected {
  pipeline: string;
  params: Record<string, ParamValue>;
  /** Why it does not run. */
  skip?: string;
  /** It is skipped only until the pull request is ready for review. */
  draft?: boolean;
  /** A writer asked for the skip. */
  ordered?: boolean;
}

function triggersOf({ configuration }: RepositoryConfig, pipeline: string): Trigger[] {
  const own = configuration.triggers.filter((trigger) => trigger.pipeline === pipeline);
  return own.length > 0 ? own : [{ pipeline, drafts: false, params: {} }];
}

/** The project as an entrance's own settings narrow it: to one pipeline, with further parameters, or both. */
export function restrictTriggers(
  project: RepositoryConfig,
  { pipeline, params }: Partial<Omit<Selected, 'skip'>>,
): RepositoryConfig {
  const triggered = pipeline ? [pipeline] : project.triggered;
  const triggers = triggered
    .flatMap((name) => triggersOf(project, name))
    .map((trigger) => ({ ...trigger, params: { ...trigger.params, ...params } }));
  return { ...project, triggered, configuration: { ...project.configuration, triggers } };
}

/** The first trigger that matches gives a pipeline its parameters. What a person asks for runs regardless. */
export async function select(
  { platform, project, subject }: JobContext,
  intent: IntentOf<'start' | 'run'>,
  change: Change,
): Promise<Selected[]> {
  const facts = {
    paths: change.files.flatMap(oldAndNewPaths),
    baseBranch: subject.baseBranch,
    labels: subject.labels,
    draft: subject.draft && intent.type === 'start',
  };
  const match = (pipeline: string): Selected => {
    const tried = triggersOf(project, pipeline).map((trigger) => ({ trigger, result: matchTrigger(trigger, facts) }));
    const best = tried.find(({ result }) => result.matches) ?? tried[0];
    return {
      pipeline,
      params: best?.trigger.params ?? {},
      skip: best?.result.matches === false ? best.result.reason : undefined,
      draft: tried.some(({ result }) => !result.matches && result.draft),
    };
  };

  if (intent.type === 'start') {
    const by = await platform.subject.findWhoSkipped?.(subject);
    return project.triggered.map((name) =>
      by ? { ...match(name), skip: `${by} added the label sluice:skip.`, ordered: true, draft: false } : match(name),
    );
  }
  const matching = intent.pipeline ? [] : project.triggered.map(match).filter(({ skip }) => !skip);
  const chosen = matching.length > 0 ? matching : [match(intent.pipeline ?? project.triggered[0] ?? DEFAULT_PIPELINE)];
  return chosen.map(({ pipeline, params }) => ({ pipeline, params: { ...params, ...intent.params } }));
}
