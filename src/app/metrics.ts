import { Counter, Gauge, Registry } from 'prom-client';
import type { JobQueue } from './queue/queue.ts';

/** The queue's figures are those of all processes. The others count what this process has done since it started. */
export interface AppMetrics {
  deliveries: Counter<'result'>;
  runs: Counter<'outcome'>;
  spend: Counter<'installation' | 'model'>;
  quota: Gauge<'installation'>;
  render(): Promise<{ type: string; text: string }>;
}

export function createAppMetrics(queue: Pick<JobQueue<unknown>, 'stats'>): AppMetrics {
  const registry = new Registry();
  const named = <Label extends string>(name: string, help: string, ...labelNames: Label[]) => ({
    name: `sluice_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const up = new Gauge(named('queue_up', '1 if the queue could be read.'));
  const depth = new Gauge(named('queue_jobs', 'Jobs in the queue.', 'state'));
  const age = new Gauge(named('queue_oldest_seconds', 'How long the oldest waiting job has been due.'));
  return {
    deliveries: new Counter(named('deliveries_total', 'Webhook deliveries that Sluice listens for.', 'result')),
    runs: new Counter(named('runs_total', 'Runs that have ended.', 'outcome')),
    spend: new Counter(named('spend_usd_total', 'The cost of model calls.', 'installation', 'model')),
    quota: new Gauge(named('github_quota_remaining', "What is left of the hour's API quota.", 'installation')),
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
