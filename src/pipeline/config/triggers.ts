import { debug } from '../../log.ts';
import { matchesAnyGlob } from '../globs.ts';
import type { Trigger } from './configuration.ts';

/** The properties of a pull request that triggers can filter on. */
export interface TriggerContext {
  /** The changed files. */
  paths: readonly string[];
  baseBranch: string;
  labels: readonly string[];
  draft: boolean;
}

type TriggerMatch = { matches: true } | { matches: false; reason: string; draft: boolean };

/**
 * A trigger matches if the pull request passes every filter that the trigger sets. An empty list is not a filter.
 * `reason` is a sentence for the user.
 */
export function matchTrigger(trigger: Trigger, context: TriggerContext): TriggerMatch {
  const isIgnoredDraft = context.draft && !trigger.drafts;
  const reason = isIgnoredDraft
    ? 'The pull request is a draft.'
    : (pullRequestMismatch(trigger, context) ?? pathMismatch(trigger, context.paths));
  debug('decision', `The trigger for ${trigger.pipeline} ${reason ? 'does not match' : 'matches'}`, { reason });
  return reason ? { matches: false, reason, draft: isIgnoredDraft } : { matches: true };
}

function pullRequestMismatch({ branches = [], labels = [] }: Trigger, context: TriggerContext): string | undefined {
  // Anchor each pattern to the start of the name. Otherwise `main` would match `feature/main`.
  const anchored = branches.map((pattern) => pattern.replace(/^!?/, '$&/'));
  if (branches.length > 0 && !matchesAnyGlob(context.baseBranch, anchored)) {
    return `The base branch ${context.baseBranch} does not match ${branches.join(', ')}.`;
  }

  // GitHub's label names are not case-sensitive.
  const presentLabels = new Set(context.labels.map((label) => label.toLowerCase()));
  if (labels.length > 0 && !labels.some((label) => presentLabels.has(label.toLowerCase()))) {
    return `The pull request is not labelled ${labels.join(' or ')}.`;
  }
  return undefined;
}

function pathMismatch({ paths = [], paths_ignore = [] }: Trigger, changed: readonly string[]): string | undefined {
  const included = paths.length > 0 ? changed.filter((path) => matchesAnyGlob(path, paths)) : changed;
  if (paths.length > 0 && included.length === 0) return `No changed file matches ${paths.join(', ')}.`;
  if (included.length > 0 && included.every((path) => matchesAnyGlob(path, paths_ignore))) {
    const which = paths.length > 0 ? ` that matches ${paths.join(', ')}` : '';
    return `Every changed file${which} is left out by paths_ignore (${paths_ignore.join(', ')}).`;
  }
  return undefined;
}
