// Implements the core's `Platform` for GitHub.

import { join } from 'node:path';
import { lazy } from '../async.ts';
import type { RunSubject } from '../engine/subject.ts';
import type { Configuration } from '../pipeline/config/configuration.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { CurrentSubject, Platform, Reporter } from '../runs/ports.ts';
import { openStateBranch } from '../store/branch.ts';
import { subjectPath } from '../store/files.ts';
import { openStore, STATE_BRANCH, type Store } from '../store/store.ts';
import { createRepository } from '../workspace/repository.ts';
import type { GitHubContext, RepositorySource } from './context.ts';
import { createGitHubDelivery } from './push/delivery.ts';
import {
  checkWriteAccess,
  fetchLinkedIssues,
  fetchPullRequest,
  findWhoAddedLabel,
  LABELS,
} from './read/pull-request.ts';
import { fetchPostedFindings } from './read/review-threads.ts';
import { createDefaultBranchReporter, createIssueReporter, isReportIssue } from './report/issue-reporters.ts';
import { createPullRequestReporter } from './report/pull-request-reporter.ts';
import { ACTIONS_BOT, type PullRequestClient } from './repository-client.ts';
import { addsSkipLabel, type GitHubRequest, isBot } from './webhooks/events.ts';

/** A request's platform, and a client for the pull request or issue in which the request is answered. */
export interface GitHubPlatform {
  platform: Platform;
  client: PullRequestClient;
}

export function createGitHubPlatform(
  context: GitHubContext,
  source: RepositorySource,
  request: GitHubRequest,
): GitHubPlatform {
  const { connection, defaultBranch } = context;
  const { clone } = source;
  const target = targetOf(request, connection.login);
  const isDefaultBranch = target.pull === undefined && target.issue === undefined;
  const store = openGitHubStore(context, subjectPath({ ...target, branch: defaultBranch }));
  const sluiceAccounts = lazy(async () => (await store.read()).ledger.authors);
  const client: PullRequestClient = {
    ...connection,
    pull: 'pull' in request ? request.pull : 0,
    async isSluiceAccount(user) {
      if (!user) return false;
      if (user.login === connection.login || user.login === ACTIONS_BOT) return true;
      return isBot(user) && (await sluiceAccounts()).includes(user.login);
    },
  };

  async function readSubject(replacedHead?: string): Promise<CurrentSubject> {
    if (target.pull) return fetchPullRequest(connection, target.pull, replacedHead);
    const issue = request.kind === 'command' && !isDefaultBranch ? request.issue : undefined;
    return {
      ...target,
      title: issue?.title ?? '',
      description: issue?.body ?? '',
      author: issue?.author.login ?? '',
      onDefaultBranch: true,
      branch: defaultBranch,
      baseBranch: defaultBranch,
      head: await clone.defaultHead(),
      fork: false,
      draft: false,
      labels: [],
      open: true,
    };
  }

  async function findWhoSkipped({ labels }: RunSubject): Promise<string | undefined> {
    if (!labels.some((label) => label.toLowerCase() === LABELS.skip)) return undefined;
    // GitHub's list of label events can lag behind the webhook, which also says who added the label.
    const sender = request.kind === 'pull' && addsSkipLabel(request) ? request.sender : undefined;
    const login = (await findWhoAddedLabel(connection, client.pull, LABELS.skip)) ?? sender;
    return login && (await checkWriteAccess(connection, login)) === 'yes' ? login : undefined;
  }

  function createReporter({ inline_from: inlineFrom }: Configuration): Reporter {
    if (target.pull) return createPullRequestReporter(client, { inlineFrom, statusUrl: context.statusUrl });
    return isDefaultBranch ? createDefaultBranchReporter(connection) : createIssueReporter(client);
  }

  const platform: Platform = {
    leaseOwner: { ...context.leaseOwner, login: connection.login },
    store,
    subject: {
      read: readSubject,
      findWhoSkipped,
      readLinkedIssues: (description) => fetchLinkedIssues(connection, description),
      readPostedFindings: target.pull ? () => fetchPostedFindings(client) : undefined,
    },
    repository: {
      readConfig: isDefaultBranch ? () => source.readConfig().then(withoutPullRequestLimits) : source.readConfig,
      readTrustedFiles: clone.trustedFiles,
      fetchConfigCommit: async () => (await clone.fetchBranchTip(defaultBranch))?.id,
      fetchSource: clone.fetchSource,
    },
    execution: context.execution,
    redactor: context.redactor,
    signal: context.signal,
    openDelivery: (run, _source, { sign_commits: sign }) =>
      createGitHubDelivery(connection, { run, clone, defaultBranch, sign }),
    openReporter(_run, configuration) {
      const reporter = createReporter(configuration);
      return context.wrapReporter?.(reporter) ?? reporter;
    },
  };
  return { platform, client };
}

/** The pull request or issue whose runs the request is about. With neither, it is about the default branch's runs. */
function targetOf(request: GitHubRequest, ownLogin: string): Pick<RunSubject, 'pull' | 'issue'> {
  if (!('pull' in request)) return {};
  const issue = request.kind === 'command' ? request.issue : undefined;
  if (!issue) return { pull: request.pull };
  // A command in the issue in which Sluice reports on the default branch controls the runs on that branch.
  return issue.author.login === ownLogin && isReportIssue(issue.body) ? {} : { issue: request.pull };
}

function openGitHubStore({ connection, execution, stateKeys, explainRefusal }: GitHubContext, path: string): Store {
  const repository = createRepository(join(execution.folder, 'state.git'), { env: execution.env });
  const advice = `Let Sluice push to ${STATE_BRANCH}: it needs contents: write, and that branch left out of rulesets.`;
  return openStore({
    branch: openStateBranch(repository, connection.remote, `refs/heads/${STATE_BRANCH}`),
    path,
    signing: { keys: stateKeys, scope: `${connection.repo.owner}/${connection.repo.repo}`.toLowerCase() },
    explainRefusal: (refusal) => explainRefusal?.(refusal) ?? `Sluice's state could not be saved: ${refusal} ${advice}`,
  });
}

/** The default branch is never merged, so a limit on the total of its runs would eventually stop them for good. */
function withoutPullRequestLimits(config: RepositoryConfig): RepositoryConfig {
  const cost_gates = { ...config.configuration.cost_gates, per_pr_limits: { max_cost_usd: Number.MAX_SAFE_INTEGER } };
  return { ...config, configuration: { ...config.configuration, cost_gates } };
}
