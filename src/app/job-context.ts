import { randomBytes } from 'node:crypto';
import { dirname, join } from 'node:path';
import type { Logger } from 'probot';
import { isFinalStatus } from '../engine/run.ts';
import type { BudgetMeter } from '../engine/spend.ts';
import { createGitHubClient, type TokenSource } from '../github/client.ts';
import type { GitHubContext } from '../github/platform.ts';
import { authenticatedRemote, type RepositoryClient } from '../github/repository-client.ts';
import type { Reporter } from '../runs/ports.ts';
import type { Redactor } from '../text/redact.ts';
import { openSandbox } from '../workspace/sandbox/sandbox.ts';
import type { TokenPermissions } from './identity.ts';
import type { JobPayload } from './job.ts';
import { applyOperatorPolicy, assertModelAllowed } from './policy.ts';
import type { QueueJob } from './queue/queue.ts';
import type { AppService } from './service.ts';
import { withMonthlyLimit } from './spend/monthly-limit.ts';

/** One attempt at one job. */
export interface JobAttempt {
  service: AppService;
  job: QueueJob<JobPayload>;
  log: Logger;
  redactor: Redactor;
  signal: AbortSignal;
}

/** Takes its first token at once, so that a job for an installation that is gone ends before it has begun. */
export async function connectToRepository(
  { service, job, redactor }: JobAttempt,
  permissions: TokenPermissions,
): Promise<RepositoryClient> {
  const { installation, repository } = job.work;
  const tokens = service.identity.tokenSource({ installation, repository: repository.id, permissions });
  let last: string | undefined;
  const token: TokenSource = async (options) => {
    const value = await tokens(options);
    if (value !== last) redactor.add(value);
    last = value;
    return value;
  };
  await token({ renew: false });
  const login = await service.identity.fetchLogin();
  const onQuota = (remaining: number): void => service.metrics.quota.set({ installation }, remaining);
  return {
    octokit: createGitHubClient({ apiUrl: service.settings.credentials.apiUrl, token, redactor, onQuota }),
    repo: { owner: repository.owner, repo: repository.name },
    remote: authenticatedRemote(repository.cloneUrl, token),
    webUrl: repository.webUrl,
    login,
    committer: { name: login, email: `${login}@users.noreply.github.com` },
    isApp: true,
  };
}

export function createAppContext(attempt: JobAttempt, connection: RepositoryClient, folder: string): GitHubContext {
  const { service, job, redactor, signal } = attempt;
  const { env, policy, stateKeys, queue, credentials } = service.settings;
  const attempts = `app:${job.id}:`;
  const holder = attempts + randomBytes(4).toString('hex');
  // The working folder may hold `.env` and the key. Hiding the root folder would leave nothing to run.
  const hidden = [process.cwd(), queue.dataDir, credentials.keyFile].flatMap((path) =>
    path && dirname(path) !== path ? [path] : [],
  );
  return {
    connection,
    redactor,
    signal,
    stateKeys,
    // The queue gives a job to one worker at a time.
    leaseOwner: { id: holder, hasEnded: (other) => other !== holder && other.startsWith(attempts) },
    publicHostsOnly: true,
    defaultBranch: job.work.repository.defaultBranch,
    restrictConfig: (project) => applyOperatorPolicy(policy, project),
    wrapReporter: (audience) => logged(attempt, audience),
    execution: {
      env,
      folder,
      model: policy.model,
      wrapMeter(meter, model) {
        assertModelAllowed(policy, model);
        return metered(attempt, meter);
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
          required: "the App holds its operator's keys",
          credentials: service.secrets,
          hidden,
          fork,
          operatorEnv: true,
        }),
    },
  };
}

function metered({ service, job, log }: JobAttempt, meter: BudgetMeter): BudgetMeter {
  const { spendStore: accounts, metrics, settings } = service;
  const { installation } = job.work;
  const counted: BudgetMeter = {
    async reserve(worstUsd) {
      const settle = await meter.reserve(worstUsd);
      return (spend) => {
        settle(spend);
        metrics.spend.inc({ installation, model: spend.model }, spend.usd);
      };
    },
  };
  const limitUsd = settings.policy.monthlyLimitUsd;
  if (!accounts || limitUsd === undefined) return counted;
  const onError = (error: unknown): void =>
    log.error(`A call stays charged in full: ${service.redactedMessage(error)}`);
  return withMonthlyLimit(counted, { accounts, installation, limitUsd, onError });
}

function logged({ service, log }: JobAttempt, audience: Reporter): Reporter {
  /** Unset until the run is first shown. One that had ended by then is only being published again. */
  let open: boolean | undefined;
  return {
    ...audience,
    update(view) {
      const { id, plan, status } = view.run;
      if (open === undefined) log.info({ run: id, pipeline: plan.pipeline }, 'Took up the run');
      open ??= !isFinalStatus(status);
      audience.update(view);
    },
    async finish(view) {
      const { id, plan, status, costUsd } = view.run;
      if (open && isFinalStatus(status)) service.metrics.runs.inc({ outcome: status });
      open = !isFinalStatus(status);
      await audience.finish(view);
      log.info({ run: id, pipeline: plan.pipeline, status, cost_usd: costUsd }, 'Published the run');
    },
  };
}
