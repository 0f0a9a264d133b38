import type { Logger } from 'probot';
import { messageOf } from '../errors.ts';
import { enableDebugLog } from '../log.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { type AppIdentity, createAppIdentity } from './identity.ts';
import type { LogError } from './logging.ts';
import { createErrorLogger, debugSinkFor } from './logging.ts';
import { type AppMetrics, createAppMetrics } from './metrics.ts';
import { assertModelsHavePrices } from './policy.ts';
import { openQueue } from './queue/open.ts';
import type { JobQueue } from './queue/queue.ts';
import type { AppSettings } from './settings.ts';
import { openFileSpendStore } from './spend/file.ts';
import type { SpendStore } from './spend/monthly-limit.ts';

/** What the parts of a server or a worker share for the life of the process. */
export interface AppService {
  settings: AppSettings;
  log: Logger;
  logError: LogError;
  identity: AppIdentity;
  queue: JobQueue;
  metrics: AppMetrics;
  /** Undefined if the operator has set no monthly limit. */
  spendStore?: SpendStore;
  /** The operator's secrets. A repository's commands never receive these values, in any variable. */
  secrets: string[];
  /** Each job needs its own redactor, because a redactor learns the secrets in the code that the job reads. */
  newRedactor(): Redactor;
  /** Returns an error's message without secrets. */
  redactedMessage(error: unknown): string;
  /** Gives the running jobs time to finish, and returns the unfinished jobs to the queue. */
  drain(): Promise<void>;
}

/** How long an aborted job has to save its run and release its lease. */
const ABORT_WAIT_MS = 8000;

export async function openAppService(settings: AppSettings, log: Logger): Promise<AppService> {
  const { env, policy, credentials, stateKeys, webhookSecret, metricsToken } = settings;
  const { dataDir, redisUrl } = settings.queue;
  await assertModelsHavePrices(policy);
  const appSecrets = [credentials.privateKey, env.PRIVATE_KEY, webhookSecret, metricsToken, ...stateKeys];
  const secrets = [...appSecrets.flatMap((value) => value || []), ...credentialsIn(env)];
  const newRedactor = (): Redactor => createRedactor([...secretsInEnvironment(env), ...secrets]);
  const redactor = newRedactor();
  const logError = createErrorLogger(log, redactor);
  enableDebugLog(debugSinkFor(log, redactor));
  const queue = await openQueue({
    ...settings.queue,
    abortWaitMs: ABORT_WAIT_MS,
    onError: (error) => logError('error', error),
  });
  const openSpendStore = async (): Promise<SpendStore> =>
    redisUrl ? (await import('./spend/redis.ts')).openRedisSpendStore(redisUrl) : openFileSpendStore(dataDir);
  const spendStore = policy.monthlyLimitUsd === undefined ? undefined : await openSpendStore();
  return {
    settings,
    log,
    logError,
    identity: createAppIdentity(credentials),
    queue,
    metrics: createAppMetrics(queue),
    spendStore,
    secrets: redisUrl ? [...secrets, redisUrl] : secrets,
    newRedactor,
    redactedMessage: (error) => redactor.redact(messageOf(error)),
    async drain() {
      await queue.close(settings.drainMs);
      await spendStore?.close();
    },
  };
}
