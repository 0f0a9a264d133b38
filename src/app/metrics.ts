import { Counter, Gauge, Registry } from 'prom-client';
import type { JobQueue } from './queue/queue.ts';

/** The Prometheus metrics. The queue's gauges cover all processes. The other metrics cover this process since it started. */
export interface AppMetrics {
  deliveries: Counter<'result'>;
  runs: Counter<'outcome'>;
  spend: Counter<'installation' | 'model'>;
  quota: Gauge<'installation'>;
  render(): Promise<{ type: string; text: string }>;
}

export function createAppMetrics(queue: Pick<JobQueue, 'stats'>): AppMetrics {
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
