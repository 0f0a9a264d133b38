import type { Logger } from 'probot';
import { messageOf } from '../errors.ts';
import { credentialsIn } from '../runs/hosting/credentials.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { type AppIdentity, createAppIdentity } from './identity.ts';
import { type Metrics, openMetrics } from './metrics.ts';
import { demandPrices } from './policy.ts';
import { openQueue } from './queue/open.ts';
import type { Queue } from './queue/queue.ts';
import type { Settings } from './settings.ts';
import type { Accounts } from './spend/accounts.ts';
import { openFileAccounts } from './spend/file.ts';
import type { Work } from './work.ts';

/** What a server's or a worker's parts share for as long as its process lives. */
export interface Service {
  settings: Settings;
  log: Logger;
  identity: AppIdentity;
  queue: Queue<Work>;
  metrics: Metrics;
  /** Unset where the operator has set no ceiling. */
  accounts?: Accounts;
  /** The operator's own secrets, which no command gets under any name. */
  credentials: string[];
  /** Each job takes its own, as it learns the secrets of the code that it reads. */
  newRedactor(): Redactor;
  /** An error's message, fit for the log. */
  describe(error: unknown): string;
  /** Lets running jobs finish for a while, and hands the rest back to the queue. */
  drain(): Promise<void>;
}

/** Enough for a job to save its run and give up the lease. */
const HAND_OVER_MS = 8000;

export async function openService(settings: Settings, log: Logger): Promise<Service> {
  const { env, policy, stateKeys, webhookSecret, metricsToken } = settings;
  const { dataDir, redisUrl } = settings.queue;
  await demandPrices(policy);
  const own = [settings.credentials.privateKey, env.PRIVATE_KEY, webhookSecret, metricsToken, ...stateKeys];
  const secrets = [...own.flatMap((value) => value || []), ...credentialsIn(env)];
  const newRedactor = (): Redactor => createRedactor([...secretsInEnvironment(env), ...secrets]);
  const { redact } = newRedactor();
  const describe = (error: unknown): string => redact(messageOf(error));
  const queue = await openQueue<Work>({
    ...settings.queue,
    abortWaitMs: HAND_OVER_MS,
    onError: (error) => log.error(describe(error)),
  });
  const openAccounts = async (): Promise<Accounts> =>
    redisUrl ? (await import('./spend/redis.ts')).openRedisAccounts(redisUrl) : openFileAccounts(dataDir);
  const accounts = policy.monthlyLimitUsd === undefined ? undefined : await openAccounts();
  return {
    settings,
    log,
    identity: createAppIdentity(settings.credentials),
    queue,
    metrics: openMetrics(queue),
    accounts,
    credentials: [...secrets, ...(redisUrl ? [redisUrl] : [])],
    newRedactor,
    describe,
    async drain() {
      await queue.close(settings.drainMs);
      await accounts?.close();
    },
  };
}
