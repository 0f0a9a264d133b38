// Implements the core's `Platform` for GitHub.

import { lazy } from '../async.ts';
import { memoize } from '../collections.ts';
import type { PostedFinding } from '../engine/findings/previous.ts';
import { withWithdrawal } from '../engine/findings/withdrawal.ts';
import type { Run } from '../engine/run.ts';
import type { RunSubject } from '../engine/subject.ts';
import type { Configuration } from '../pipeline/config/configuration.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { CurrentSubject, Platform, Reporter } from '../runs/ports.ts';
import { subjectPath } from '../store/files.ts';
import type { GitHubContext, RepositorySource } from './context.ts';
import { createGitHubDelivery } from './push/fix-delivery.ts';
import { fetchDiscussion, fetchLinkedIssues } from './read/discussion.ts';
import { fetchCurrentPullRequest, whenFetchable } from './read/lagging-answers.ts';
import { checkWriteAccess, findWhoAddedLabel, LABELS } from './read/pull-request.ts';
import { checkHeadSince } from './read/push-time.ts';
import { fetchPostedFindings } from './read/review-threads.ts';
import { fetchJobResults } from './read/workflow-jobs.ts';
import { createDefaultBranchReporter, createIssueReporter, isReportIssue } from './report/issue-reporters.ts';
import { createPullRequestReporter } from './report/pull-request-reporter.ts';
import { createRequestReporter } from './report/request-reporter.ts';
import type { ReplyClient } from './report/thread-replies.ts';
import { ACTIONS_BOT } from './repository-client.ts';
import { openGitHubStore } from './state-store.ts';
import { addsSkipLabel, type GitHubRequest, isBot } from './webhooks/events.ts';

/** A request's platform, and a client for the pull request or issue in which the request is answered. */
export interface GitHubPlatform {
  platform: Platform;
  client: ReplyClient;
  /** The pipelines whose runs this job has begun to report. */
  reportedPipelines: ReadonlySet<string>;
}

export function createGitHubPlatform(
  context: GitHubContext,
  source: RepositorySource,
  request: GitHubRequest,
): GitHubPlatform {
  const { connection, defaultBranch, signal } = context;
  const { clone } = source;
  const target = targetOf(request, connection.login);
  const isDefaultBranch = target.pull === undefined && target.issue === undefined;
  const store = openGitHubStore(context, clone, subjectPath({ ...target, branch: defaultBranch }));
  const sluiceAccounts = lazy(async () => (await store.read()).ledger.authors);
  const client: ReplyClient = {
    ...connection,
    pull: 'pull' in request ? request.pull : 0,
    thread: request.kind === 'command' ? request.thread : undefined,
    async isSluiceAccount(user) {
      if (!user) return false;
      if (user.login === connection.login || user.login === ACTIONS_BOT) return true;
      return isBot(user) && (await sluiceAccounts()).includes(user.login);
    },
  };

  async function readSubject(replacedHead?: string): Promise<CurrentSubject> {
    const event = request.kind === 'pull' ? request : undefined;
    const { git } = clone.repository;
    if (target.pull) return fetchCurrentPullRequest(connection, target.pull, { event, replacedHead, git, signal });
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

  async function readPostedFindings(pull = client.pull): Promise<PostedFinding[]> {
    const posted = await fetchPostedFindings({ ...client, pull }, context.redactor.redact);
    if (pull !== client.pull) return posted;
    const { withdrawals = [] } = (await store.readCached()).record;
    return withdrawals.reduce<PostedFinding[]>(withWithdrawal, posted);
  }

  function createReporter({ plan }: Run, { inline_from: inlineFrom, report: settings }: Configuration): Reporter {
    if (plan.request) return createRequestReporter(client, inlineFrom);
    if (target.pull)
      return createPullRequestReporter(client, { inlineFrom, settings, statusUrl: context.statusUrl, signal });
    return isDefaultBranch ? createDefaultBranchReporter(connection) : createIssueReporter(client);
  }

  const reportedPipelines = new Set<string>();
  const platform: Platform = {
    leaseOwner: { ...context.leaseOwner, login: connection.login },
    store,
    subject: {
      read: readSubject,
      findWhoSkipped,
      checkHeadSince: (head, at) => checkHeadSince(connection, { pull: client.pull, head, at }),
      readLinkedIssues: (description) => fetchLinkedIssues(connection, description),
      readDiscussion: target.pull ? memoize((description) => fetchDiscussion(client, description)) : undefined,
      readPostedFindings: target.pull ? readPostedFindings : undefined,
    },
    repository: {
      readConfig: isDefaultBranch ? () => source.readConfig().then(withoutPullRequestLimits) : source.readConfig,
      readTrustedFiles: clone.trustedFiles,
      fetchConfigCommit: async () => (await clone.fetchBranchTip(defaultBranch))?.id,
      fetchBranchHead: async (branch) => (await clone.fetchBranchTip(branch))?.id,
      readJobResults: (commit) => fetchJobResults(connection, commit),
      fetchSource: (subject, mergeBase) => whenFetchable(() => clone.fetchSource(subject, mergeBase), signal),
    },
    execution: context.execution,
    redactor: context.redactor,
    signal,
    openDelivery: (run, source, configuration) =>
      createGitHubDelivery(connection, { run, store, clone, source, configuration, defaultBranch }),
    openReporter(run, configuration) {
      if (run.subject.head === (request.kind === 'pull' && request.head)) reportedPipelines.add(run.plan.pipeline);
      const reporter = createReporter(run, configuration);
      return context.wrapReporter?.(reporter) ?? reporter;
    },
  };
  return { platform, client, reportedPipelines };
}

/** The pull request or issue whose runs the request is about. With neither, it is about the default branch's runs. */
function targetOf(request: GitHubRequest, ownLogin: string): Pick<RunSubject, 'pull' | 'issue'> {
  if (!('pull' in request)) return {};
  const issue = request.kind === 'command' ? request.issue : undefined;
  if (!issue) return { pull: request.pull };
  // A command in the issue in which Sluice reports on the default branch controls the runs on that branch.
  return issue.author.login === ownLogin && isReportIssue(issue.body) ? {} : { issue: request.pull };
}

/** The default branch is never merged, so a limit on the total of its runs would eventually stop them for good. */
function withoutPullRequestLimits(config: RepositoryConfig): RepositoryConfig {
  const cost_gates = { ...config.configuration.cost_gates, per_pr_limits: { max_cost_usd: Number.MAX_SAFE_INTEGER } };
  return { ...config, configuration: { ...config.configuration, cost_gates } };
}
