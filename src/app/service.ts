import type { Logger } from 'probot';
import { Counter, Gauge, Registry } from 'prom-client';
import { messageOf, SluiceError } from '../errors.ts';
import { type DebugSink, debugError, enableDebugLog, logUnexpectedError } from '../log.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { type AppIdentity, createAppIdentity } from './identity.ts';
import { assertModelsHavePrices } from './policy.ts';
import { openQueue } from './queue/open.ts';
import type { JobQueue } from './queue/queue.ts';
import type { AppSettings } from './settings.ts';
import { openFileInsightStore } from './shared-insights/file.ts';
import type { SharedInsightStore } from './shared-insights/store.ts';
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
  sharedInsights: SharedInsightStore;
  /** The operator's secrets. A repository's commands never receive these values, in any variable. */
  secrets: string[];
  /** Each job needs its own redactor, because a redactor learns the secrets in the code that the job reads. */
  newRedactor(): Redactor;
  /** Returns an error's message without secrets. */
  redactedMessage(error: unknown): string;
  /** Aborts when `drain` is called. */
  draining: AbortSignal;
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
  const secrets = [...appSecrets.flatMap((value) => value || []), ...credentialsIn(env, policy.models)];
  const newRedactor = (): Redactor => createRedactor([...secretsInEnvironment(env), ...secrets]);
  const redactor = newRedactor();
  const logError = createErrorLogger(log, redactor);
  enableDebugLog(debugSinkFor(log, redactor));
  const onError = (error: Error): void => logError('error', error);
  const queue = await openQueue({ ...settings.queue, abortWaitMs: ABORT_WAIT_MS, onError });
  const openSpendStore = async (): Promise<SpendStore> =>
    redisUrl ? (await import('./spend/redis.ts')).openRedisSpendStore(redisUrl) : openFileSpendStore(dataDir);
  const spendStore = policy.monthlyLimitUsd === undefined ? undefined : await openSpendStore();
  const sharedInsights = redisUrl
    ? (await import('./shared-insights/redis.ts')).openRedisInsightStore(redisUrl)
    : openFileInsightStore(dataDir);
  const draining = new AbortController();
  return {
    settings,
    log,
    logError,
    identity: createAppIdentity(credentials),
    queue,
    metrics: createAppMetrics(queue),
    spendStore,
    sharedInsights,
    secrets: redisUrl ? [...secrets, redisUrl] : secrets,
    newRedactor,
    redactedMessage: (error) => redactor.redact(messageOf(error)),
    draining: draining.signal,
    async drain() {
      draining.abort();
      await queue.close(settings.drainMs);
      await Promise.all([spendStore?.close(), sharedInsights.close()]);
    },
  };
}

/** Connects src/log.ts to the App's logger. The stack of an unexpected error is logged even if the debug log is off. */
export function debugSinkFor(log: Logger, { redact }: Redactor): DebugSink {
  return {
    redact,
    write: log.isLevelEnabled('debug') ? (message) => log.debug(message) : undefined,
    writeUnexpectedError: (stack) => log.error({ stack }, 'Unexpected error'),
  };
}

/** Logs an error's message without secrets, after the sentence `context`. The stack goes to the debug sink. */
export type LogError = (level: 'warn' | 'error', error: unknown, context?: string, fields?: object) => void;

export function createErrorLogger(log: Logger, { redact }: Redactor): LogError {
  return (level, error, context = '', fields = {}) => {
    log[level](fields, `${context} ${redact(messageOf(error))}`.trim());
    if (error instanceof SluiceError && error.kind !== 'internal') debugError('running the App', error);
    else logUnexpectedError(error);
  };
}

/** The Prometheus metrics. The queue's gauges cover all processes. The other metrics cover this process since it started. */
interface AppMetrics {
  deliveries: Counter<'result'>;
  runs: Counter<'outcome'>;
  spend: Counter<'installation' | 'model'>;
  quota: Gauge<'installation'>;
  render(): Promise<{ type: string; text: string }>;
}

function createAppMetrics(queue: JobQueue): AppMetrics {
  const registry = new Registry();
  const metricOptions = <Label extends string>(name: string, help: string, ...labelNames: Label[]) => ({
    name: `sluice_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const up = new Gauge(metricOptions('queue_up', '1 if the queue could be read.'));
  const depth = new Gauge(metricOptions('queue_jobs', 'Jobs in the queue.', 'state'));
  const age = new Gauge(metricOptions('queue_oldest_seconds', 'How long the oldest waiting job has been due.'));
  return {
    deliveries: new Counter(metricOptions('deliveries_total', 'Webhook deliveries that Sluice listens for.', 'result')),
    runs: new Counter(metricOptions('runs_total', 'Runs that have ended.', 'outcome')),
    spend: new Counter(metricOptions('spend_usd_total', 'The cost of model calls.', 'installation', 'model')),
    quota: new Gauge(metricOptions('github_quota_remaining', "What is left of the hour's API quota.", 'installation')),
    async render() {
      const stats = await queue.stats().catch(() => undefined);
      up.set(stats ? 1 : 0);
      depth.reset();
      age.set(stats ? stats.oldestWaitingMs / 1000 : Number.NaN);
      if (stats) for (const state of ['waiting', 'running', 'failed'] as const) depth.set({ state }, stats[state]);
      return { type: registry.contentType, text: await registry.metrics() };
    },
  };
}
