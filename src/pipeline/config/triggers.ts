import { matchesAnyGlob } from '../globs.ts';
import type { Trigger } from './configuration.ts';

export interface TriggerContext {
  /** The changed files. */
  paths: readonly string[];
  baseBranch: string;
  labels: readonly string[];
  draft: boolean;
}

type TriggerMatch = { matches: true } | { matches: false; reason: string; draft?: true };

/** Every filter that the trigger sets must hold; an empty list sets none. The reason is a sentence for people. */
export function matchTrigger(trigger: Trigger, facts: TriggerContext): TriggerMatch {
  if (facts.draft && !trigger.drafts) return { matches: false, reason: 'The pull request is a draft.', draft: true };
  const reason = pullRequestMismatch(trigger, facts) ?? pathMismatch(trigger, facts.paths);
  return reason ? { matches: false, reason } : { matches: true };
}

function pullRequestMismatch({ branches = [], labels = [] }: Trigger, facts: TriggerContext): string | undefined {
  // Tied to the start of the name, or `main` would match `feature/main`.
  const wholeNames = branches.map((pattern) => pattern.replace(/^!?/, '$&/'));
  if (branches.length > 0 && !matchesAnyGlob(facts.baseBranch, wholeNames)) {
    return `The base branch ${facts.baseBranch} does not match ${branches.join(', ')}.`;
  }

  // GitHub's label names ignore case.
  const carried = new Set(facts.labels.map((label) => label.toLowerCase()));
  if (labels.length > 0 && !labels.some((label) => carried.has(label.toLowerCase()))) {
    return `The pull request is not labelled ${labels.join(' or ')}.`;
  }
  return undefined;
}

function pathMismatch({ paths = [], paths_ignore = [] }: Trigger, changed: readonly string[]): string | undefined {
  const wanted = paths.length > 0 ? changed.filter((path) => matchesAnyGlob(path, paths)) : changed;
  if (paths.length > 0 && wanted.length === 0) return `No changed file matches ${paths.join(', ')}.`;
  if (wanted.length > 0 && wanted.every((path) => matchesAnyGlob(path, paths_ignore))) {
    const which = paths.length > 0 ? ` that matches ${paths.join(', ')}` : '';
    return `Every changed file${which} is left out by paths_ignore (${paths_ignore.join(', ')}).`;
  }
  return undefined;
}
