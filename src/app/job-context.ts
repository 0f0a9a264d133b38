import { randomBytes } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import type { Logger } from 'probot';
import { isFinalStatus } from '../engine/run.ts';
import type { BudgetMeter } from '../engine/spend.ts';
import { createGitHubClient, type TokenSource } from '../github/client.ts';
import type { GitHubContext } from '../github/context.ts';
import type { BaseAccess } from '../github/read/base-configuration.ts';
import { authenticatedRemote, type RepositoryClient } from '../github/repository-client.ts';
import type { InsightExchange } from '../learning/shared-insights.ts';
import type { Reporter } from '../runs/ports.ts';
import type { Redactor } from '../text/redact.ts';
import { openSandbox } from '../workspace/sandbox/sandbox.ts';
import { JOB_LOG_PERMISSIONS, TEAM_PERMISSIONS, type TokenPermissions } from './identity.ts';
import type { QueueJob } from './job.ts';
import { applyOperatorPolicy, assertModelAllowed } from './policy.ts';
import type { AppService, LogError } from './service.ts';
import { createInsightExchange } from './shared-insights/exchange.ts';
import { withMonthlyLimit } from './spend/monthly-limit.ts';

/** What the App needs for one attempt at one job. */
export interface JobAttempt {
  service: AppService;
  job: QueueJob;
  /** The folder in which this process creates a folder for each job. */
  workFolder: string;
  log: Logger;
  logError: LogError;
  redactor: Redactor;
  signal: AbortSignal;
}

/** Fetches the first token at once, so that a job for a removed installation fails before it does any work. */
export async function connectToRepository(
  attempt: JobAttempt,
  permissions: TokenPermissions,
): Promise<RepositoryClient> {
  const { service, job, redactor, signal } = attempt;
  const { installation, repository } = job.work;
  const token = redactedTokenSource(attempt, repository.id, permissions);
  await token({ renew: false });
  const login = await service.identity.fetchLogin();
  const onQuota = (remaining: number): void => service.metrics.quota.set({ installation }, remaining);
  return {
    octokit: createGitHubClient({ apiUrl: service.settings.credentials.apiUrl, token, redactor, onQuota, signal }),
    repo: { owner: repository.owner, repo: repository.name },
    repositoryId: repository.id,
    remote: authenticatedRemote(repository.cloneUrl, token),
    webUrl: repository.webUrl,
    login,
    committer: { name: login, email: `${login}@users.noreply.github.com` },
    isApp: true,
    connectToOrganization: async () => (await connectToRepository(attempt, TEAM_PERMISSIONS)).octokit,
    connectToActions: async () => (await connectToRepository(attempt, JOB_LOG_PERMISSIONS)).octokit,
  };
}

/** Returns tokens for one repository of the job's installation, and adds each of them to the job's redactor. */
function redactedTokenSource(
  { service, job, redactor }: JobAttempt,
  repository: number | string,
  permissions: TokenPermissions,
): TokenSource {
  const tokens = service.identity.tokenSource({ installation: job.work.installation, repository, permissions });
  let lastToken: string | undefined;
  return async (options) => {
    const value = await tokens(options);
    if (value !== lastToken) redactor.add(value);
    lastToken = value;
    return value;
  };
}

/** The App reads a base with a separate token, which can only read, and only that repository. */
function appBaseAccess(attempt: JobAttempt): BaseAccess {
  const { service, redactor, signal } = attempt;
  return {
    allowsPrivateBaseInPublic: false,
    connect({ name, url }) {
      const token = redactedTokenSource(attempt, basename(name), { contents: 'read' });
      const octokit = createGitHubClient({ apiUrl: service.settings.credentials.apiUrl, token, redactor, signal });
      return { octokit, remote: authenticatedRemote(url, token) };
    },
    advice: (name) =>
      `The App's installation token needs contents: read on it. In the App's installation settings on GitHub, add ${name} under "Repository access".`,
  };
}

function appInsightExchange({ service, job, redactor, signal, logError }: JobAttempt): InsightExchange {
  const { installation, repository } = job.work;
  return createInsightExchange({
    store: service.sharedInsights,
    installation,
    repository: repository.id,
    onError: (error) => logError('warn', error, "The repository's insights could not be shared."),
    async listRepositories() {
      const token = service.identity.metadataTokenSource(installation);
      const octokit = createGitHubClient({ apiUrl: service.settings.credentials.apiUrl, token, redactor, signal });
      const repositories = await octokit
        .paginate(octokit.rest.apps.listReposAccessibleToInstallation, { per_page: 100 })
        .catch((error: unknown) => logError('warn', error, "The installation's repositories could not be listed."));
      return repositories ? repositories.map(({ id }) => id) : undefined;
    },
  });
}

/** Describes how the App runs a job: under the operator's policy, always in the sandbox, and with metered spend. */
export function createAppContext(attempt: JobAttempt, connection: RepositoryClient, folder: string): GitHubContext {
  const { service, job, redactor, signal } = attempt;
  const { env, policy, stateKeys, queue, credentials } = service.settings;
  const ownerPrefix = `app:${job.id}:`;
  const ownerId = ownerPrefix + randomBytes(4).toString('hex');
  // The working folder may contain `.env` and the private key. The root folder is never hidden, or no program could run.
  const hidden = [process.cwd(), queue.dataDir, credentials.keyFile].flatMap((path) =>
    path && dirname(path) !== path ? [path] : [],
  );
  return {
    connection,
    baseAccess: appBaseAccess(attempt),
    insightExchange: appInsightExchange(attempt),
    redactor,
    signal,
    stateKeys,
    // The queue gives a job to one worker at a time, so every other attempt at this job has ended.
    leaseOwner: { id: ownerId, hasEnded: (other) => other !== ownerId && other.startsWith(ownerPrefix) },
    publicHostsOnly: true,
    defaultBranch: job.work.repository.defaultBranch,
    restrictConfig: (config) => applyOperatorPolicy(policy, config),
    wrapReporter: (reporter) => withRunLogging(attempt, reporter),
    execution: {
      env,
      folder,
      model: policy.model,
      restrictsInstallScripts: true,
      wrapMeter(meter, model) {
        assertModelAllowed(policy, model);
        return withSpendTracking(attempt, meter);
      },
      // Each fork's pull request has a cache of its own, so its code cannot affect any other run.
      cacheFor: ({ fork, pull }) => ({
        folder: join(queue.dataDir, 'cache'),
        key: `${job.work.repository.id} ${fork ? `pull ${pull}` : 'branches'}`,
      }),
      openSandbox: ({ sandbox: settings }, { fork }) =>
        openSandbox({
          env,
          settings,
          network: settings.network === true && !fork,
          required: "the App has access to its operator's keys",
          credentials: service.secrets,
          hidden,
          fork,
          operatorEnv: true,
        }),
    },
  };
}

/** Counts each model call in the metrics, and against the installation's monthly limit if there is one. */
function withSpendTracking({ service, job, logError }: JobAttempt, meter: BudgetMeter): BudgetMeter {
  const { spendStore, metrics, settings } = service;
  const { installation } = job.work;
  const counted: BudgetMeter = {
    ...meter,
    async reserve(worstUsd) {
      const settle = await meter.reserve(worstUsd);
      return (spend) => {
        settle(spend);
        metrics.spend.inc({ installation, model: spend.model }, spend.usd);
      };
    },
  };
  const limitUsd = settings.policy.monthlyLimitUsd;
  if (!spendStore || limitUsd === undefined) return counted;
  const onError = (error: unknown): void =>
    logError('error', error, "The unused part of a model call's reservation could not be refunded.");
  return withMonthlyLimit(counted, { spendStore, installation, limitUsd, onError });
}

/** Logs when the job starts and publishes a run, and counts each run that ends. */
function withRunLogging({ service, log }: JobAttempt, reporter: Reporter): Reporter {
  /** Undefined until the first update. A run that had already ended then is only published again, and is not counted. */
  let inProgress: boolean | undefined;
  return {
    ...reporter,
    update(view) {
      const { id, plan, status } = view.run;
      if (inProgress === undefined) log.info({ run: id, pipeline: plan.pipeline }, 'Started working on the run');
      inProgress ??= !isFinalStatus(status);
      reporter.update(view);
    },
    async finish(view) {
      const { id, plan, status, costUsd } = view.run;
      if (inProgress && isFinalStatus(status)) service.metrics.runs.inc({ outcome: status });
      inProgress = !isFinalStatus(status);
      await reporter.finish(view);
      log.info({ run: id, pipeline: plan.pipeline, status, cost_usd: costUsd }, 'Published the run');
    },
  };
}
