import { join } from 'node:path';
import { lazy } from '../async.ts';
import { parseRepositoryConfig } from '../authoring/project.ts';
import type { RunSubject } from '../engine/subject.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { CurrentSubject, Platform, Reporter } from '../runs/ports.ts';
import { openStateBranch } from '../store/branch.ts';
import { subjectPath } from '../store/files.ts';
import { openStore, STATE_BRANCH, type Store } from '../store/store.ts';
import { createRepository } from '../workspace/repository.ts';
import { createGitHubDelivery } from './push/delivery.ts';
import { openRepositoryClone, type RepositoryClone } from './read/clone.ts';
import { fetchLinkedIssues } from './read/linked-issues.ts';
import { checkWriteAccess, fetchPullRequest, findWhoAddedLabel, LABELS } from './read/pull-request.ts';
import { fetchPostedFindings } from './read/review-threads.ts';
import type { PullRequestClient } from './report/board.ts';
import { createDefaultBranchReporter, createIssueReporter, isReportIssue } from './report/issue-reporters.ts';
import { createPullRequestReporter } from './report/pull-request-reporter.ts';
import { ACTIONS_BOT, type RepositoryClient } from './repository-client.ts';
import { type IssueText, isBot } from './webhooks/events.ts';

/** What the Action and the App each decide for themselves. All else about GitHub is the same for both. */
export interface GitHubContext extends Pick<Platform, 'leaseOwner' | 'execution' | 'redactor' | 'signal'> {
  connection: RepositoryClient;
  defaultBranch: string;
  stateKeys: string[];
  /** Submodules on other hosts are fetched only by HTTPS, and only from public addresses. */
  publicHostsOnly?: boolean;
  /** Applies the entrance's own settings to what the repository configures. */
  restrictConfig(project: RepositoryConfig): RepositoryConfig;
  /** Where a commit status leads. */
  statusUrl?: string;
  /** Wraps the pull request's audience, to show a run elsewhere too. */
  wrapReporter?(audience: Reporter): Reporter;
  /** The entrance's own words for a refused write of the state, if it has any. */
  explainRefusal?(refusal: string): string | undefined;
}

/** The repository's code and configuration, each fetched at most once for a job. */
export interface RepositorySource {
  clone: RepositoryClone;
  project(): Promise<RepositoryConfig>;
}

export function openRepositorySource(entrance: GitHubContext): RepositorySource {
  const clone = openRepositoryClone(entrance.connection.remote, { ...entrance, ...entrance.execution });
  let project: Promise<RepositoryConfig> | undefined;
  return {
    clone,
    project: () =>
      (project ??= clone.readConfigurationFiles().then(parseRepositoryConfig).then(entrance.restrictConfig)),
  };
}

function openStateOf(entrance: GitHubContext, path: string): Store {
  const { connection, stateKeys } = entrance;
  const { folder, env } = entrance.execution;
  const advice = `Let Sluice push to ${STATE_BRANCH}: it needs contents: write, and that branch left out of rulesets.`;
  return openStore({
    branch: openStateBranch(
      createRepository(join(folder, 'state.git'), { env }),
      connection.remote,
      `refs/heads/${STATE_BRANCH}`,
    ),
    path,
    signing: { keys: stateKeys, scope: `${connection.repo.owner}/${connection.repo.repo}`.toLowerCase() },
    explainRefusal: (refusal) =>
      entrance.explainRefusal?.(refusal) ?? `Sluice's state could not be saved: ${refusal} ${advice}`,
  });
}

/** Where a request was made. With no `pull`, it was made on the repository itself. */
export interface Thread {
  pull?: number;
  issue?: IssueText;
  /** Who the event says added `sluice:skip`, for when GitHub's own list does not say yet. */
  labeller?: string;
}

export function hostFor(
  entrance: GitHubContext,
  { clone, project }: RepositorySource,
  thread: Thread,
): { platform: Platform; board: PullRequestClient } {
  const { connection, defaultBranch } = entrance;
  const { pull: number = 0, issue, labeller } = thread;
  // The issue in which Sluice reports on the default branch is where those runs are steered from.
  const reporting =
    thread.pull === undefined || (issue?.author.login === connection.login && isReportIssue(issue.body));
  const about = reporting ? {} : issue ? { issue: number } : { pull: number };
  const store = openStateOf(entrance, subjectPath({ ...about, branch: defaultBranch }));
  const authors = lazy(async () => (await store.read()).ledger.authors);
  const board: PullRequestClient = {
    ...connection,
    pull: number,
    async isSluiceAccount(user) {
      if (!user || user.login === connection.login || user.login === ACTIONS_BOT) return Boolean(user);
      return isBot(user) && (await authors()).includes(user.login);
    },
  };

  async function skippedBy({ labels }: RunSubject): Promise<string | undefined> {
    if (!labels.some((label) => label.toLowerCase() === LABELS.skip)) return undefined;
    const by = (await findWhoAddedLabel(connection, number, LABELS.skip)) ?? labeller;
    return by && (await checkWriteAccess(connection, by)) === 'yes' ? by : undefined;
  }

  async function defaultSubject(): Promise<CurrentSubject> {
    const asking = reporting ? undefined : issue;
    const words = { title: asking?.title ?? '', description: asking?.body ?? '', author: asking?.author.login ?? '' };
    const place = {
      onDefaultBranch: true,
      branch: defaultBranch,
      baseBranch: defaultBranch,
      head: await clone.defaultHead(),
    };
    return { ...about, ...words, ...place, fork: false, draft: false, labels: [], open: true };
  }

  const platform: Platform = {
    leaseOwner: { ...entrance.leaseOwner, login: connection.login },
    execution: entrance.execution,
    redactor: entrance.redactor,
    signal: entrance.signal,
    store,
    subject: {
      read: (replacing) => (about.pull ? fetchPullRequest(connection, about.pull, replacing) : defaultSubject()),
      findWhoSkipped: skippedBy,
      readLinkedIssues: (description) => fetchLinkedIssues(connection, description),
      readPostedFindings: about.pull ? () => fetchPostedFindings(board) : undefined,
    },
    repository: {
      readConfig: reporting ? async () => withoutPullLimits(await project()) : project,
      readTrustedFiles: clone.trustedFiles,
      fetchConfigCommit: async () => (await clone.fetchBranchTip(defaultBranch))?.id,
      fetchSource: clone.fetchSource,
    },
    openDelivery: (run, _source, { sign_commits: sign }) =>
      createGitHubDelivery(connection, { run, clone, defaultBranch, sign }),
    openReporter(_run, { inline_from: inlineFrom }) {
      const audience = about.pull
        ? createPullRequestReporter(board, { inlineFrom, statusUrl: entrance.statusUrl })
        : reporting
          ? createDefaultBranchReporter(connection)
          : createIssueReporter(board);
      return entrance.wrapReporter?.(audience) ?? audience;
    },
  };
  return { platform, board };
}

/** The default branch is never merged, so a ceiling on all of its runs would in the end stop them for good. */
function withoutPullLimits(project: RepositoryConfig): RepositoryConfig {
  const cost_gates = { ...project.configuration.cost_gates, per_pr_limits: { max_cost_usd: Number.MAX_SAFE_INTEGER } };
  return { ...project, configuration: { ...project.configuration, cost_gates } };
}
