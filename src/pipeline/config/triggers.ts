import { debug } from '../../log.ts';
import { matchesWildcard } from '../../text/wildcard.ts';
import { matchesAnyGlob } from '../globs.ts';
import type { Trigger } from './configuration.ts';

/** The properties of a pull request that triggers can filter on. */
export interface TriggerContext {
  /** The changed files. */
  paths: readonly string[];
  baseBranch: string;
  labels: readonly string[];
  draft: boolean;
  author?: string;
  title?: string;
}

/** With `draft`, the pull request is not ready, so it must not get a passing status. */
type TriggerMatch = { matches: true } | { matches: false; reason: string; draft: boolean };

/**
 * A trigger matches if the pull request passes every filter that the trigger sets. An empty list is not a filter.
 * `reason` is a sentence for the user.
 */
export function matchTrigger(trigger: Trigger, context: TriggerContext): TriggerMatch {
  const notReady = whyNotReady(trigger, context);
  const reason =
    notReady ??
    authorMismatch(trigger, context.author) ??
    pullRequestMismatch(trigger, context) ??
    pathMismatch(trigger, context.paths);
  debug('decision', `The trigger for ${trigger.pipeline} ${reason ? 'does not match' : 'matches'}`, { reason });
  return reason ? { matches: false, reason, draft: notReady !== undefined } : { matches: true };
}

/** The author controls both the draft state and the title, so neither can be a reason to pass the pull request. */
function whyNotReady({ drafts, title_ignore = [] }: Trigger, { draft, title }: TriggerContext): string | undefined {
  if (draft && !drafts) return 'The pull request is a draft.';
  if (title === undefined) return undefined;
  const matched = title_ignore.find((pattern) => matchesTitle(title.trim(), pattern.trim()));
  return matched && `The title matches ${matched} in title_ignore.`;
}

/** "WIP*" matches "WIP2" and "wip: tabs", but not "Wipe the cache". */
function matchesTitle(title: string, pattern: string): boolean {
  if (!pattern.includes('*')) return matchesWildcard(title.toLowerCase(), `*${pattern.toLowerCase()}*`, 'whole words');
  return matchesWildcard(title, pattern) || matchesWildcard(title.toLowerCase(), pattern.toLowerCase(), 'whole words');
}

/** People also write the login `renovate[bot]` as `renovate` or `@renovate`, and `gh` prints it as `app/renovate`. */
function authorMismatch({ authors_ignore = [] }: Trigger, author: string | undefined): string | undefined {
  if (!author) return undefined;
  const logins = [author, author.replace(/\[bot\]$/, '')].map((login) => login.toLowerCase());
  const isIgnored = authors_ignore
    .map((written) =>
      written
        .trim()
        .toLowerCase()
        .replace(/^(?:@|app\/)/, ''),
    )
    .some((pattern) => logins.some((login) => matchesWildcard(login, pattern)));
  return isIgnored ? `The author ${author} is in authors_ignore.` : undefined;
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
