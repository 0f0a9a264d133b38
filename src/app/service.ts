import type { Logger } from 'probot';
import { messageOf } from '../errors.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { type AppIdentity, createAppIdentity } from './identity.ts';
import type { JobPayload } from './job.ts';
import { type AppMetrics, createAppMetrics } from './metrics.ts';
import { assertModelsHavePrices } from './policy.ts';
import { openQueue } from './queue/open.ts';
import type { JobQueue } from './queue/queue.ts';
import type { AppSettings } from './settings.ts';
import type { SpendStore } from './spend/accounts.ts';
import { openFileSpendStore } from './spend/file.ts';

/** What a server's or a worker's parts share for as long as its process lives. */
export interface AppService {
  settings: AppSettings;
  log: Logger;
  identity: AppIdentity;
  queue: JobQueue<JobPayload>;
  metrics: AppMetrics;
  /** Unset where the operator has set no ceiling. */
  spendStore?: SpendStore;
  /** The operator's own secrets, which no command gets under any name. */
  secrets: string[];
  /** Each job takes its own, as it learns the secrets of the code that it reads. */
  newRedactor(): Redactor;
  /** An error's message, fit for the log. */
  redactedMessage(error: unknown): string;
  /** Lets running jobs finish for a while, and hands the rest back to the queue. */
  drain(): Promise<void>;
}

/** Enough for a job to save its run and give up the lease. */
const HAND_OVER_MS = 8000;

export async function openAppService(settings: AppSettings, log: Logger): Promise<AppService> {
  const { env, policy, stateKeys, webhookSecret, metricsToken } = settings;
  const { dataDir, redisUrl } = settings.queue;
  await assertModelsHavePrices(policy);
  const own = [settings.credentials.privateKey, env.PRIVATE_KEY, webhookSecret, metricsToken, ...stateKeys];
  const secrets = [...own.flatMap((value) => value || []), ...credentialsIn(env)];
  const newRedactor = (): Redactor => createRedactor([...secretsInEnvironment(env), ...secrets]);
  const { redact } = newRedactor();
  const describe = (error: unknown): string => redact(messageOf(error));
  const queue = await openQueue<JobPayload>({
    ...settings.queue,
    abortWaitMs: HAND_OVER_MS,
    onError: (error) => log.error(describe(error)),
  });
  const openAccounts = async (): Promise<SpendStore> =>
    redisUrl ? (await import('./spend/redis.ts')).openRedisSpendStore(redisUrl) : openFileSpendStore(dataDir);
  const accounts = policy.monthlyLimitUsd === undefined ? undefined : await openAccounts();
  return {
    settings,
    log,
    identity: createAppIdentity(settings.credentials),
    queue,
    metrics: createAppMetrics(queue),
    spendStore: accounts,
    secrets: [...secrets, ...(redisUrl ? [redisUrl] : [])],
    newRedactor,
    redactedMessage: describe,
    async drain() {
      await queue.close(settings.drainMs);
      await accounts?.close();
    },
  };
}
