import { emptyLedger, emptyRecord } from '../../src/store/record.ts';
import { createRedactor } from '../../src/text/redact.ts';

export const HEAD = 'a'.repeat(40);

export const emptyState = () => ({ ledger: emptyLedger(), record: emptyRecord() });

export const owner = (id, ended = []) => ({ id, hasEnded: (other) => ended.includes(other) });

/** A store that keeps its state as JSON in memory. Several jobs can share it. */
export function memoryStore() {
  let saved = JSON.stringify(emptyState());
  const read = async () => JSON.parse(saved);
  return {
    read,
    readCached: read,
    async update(_message, change) {
      const state = JSON.parse(saved);
      const result = change(state);
      saved = JSON.stringify(state);
      return result;
    },
    readOnlyReason: () => undefined,
    warn() {},
    warnings: () => [],
  };
}

/** A job on pull request 1. `published` collects the status of each complete report. */
export function jobOn(store, { id = 'job', subject = {}, signal = new AbortController().signal, finish } = {}) {
  const published = [];
  const reporter = {
    update() {},
    pause() {},
    close() {},
    async finish(view) {
      await finish?.(view);
      published.push(view.run.status);
    },
  };
  const cost_gates = {
    per_node_limits: { overrides: {} },
    per_pipeline_limits: { max_cost_usd: 2 },
    per_pr_limits: { max_cost_usd: 10 },
    per_hour_limits: { max_cost_usd: 20 },
  };
  const branches = { branch: 'feature', baseBranch: 'main', head: HEAD, fork: false, draft: false, labels: [] };
  return {
    platform: {
      store,
      signal,
      leaseOwner: owner(id),
      redactor: createRedactor(),
      openReporter: () => reporter,
      execution: {},
      subject: {},
      repository: {},
    },
    config: { configuration: { cost_gates }, pipelines: new Map(), triggered: ['review'] },
    subject: { pull: 1, title: 'Add a cart', author: 'alice', description: '', open: true, ...branches, ...subject },
    readAt: Date.now() + 1,
    receivedAt: Date.now(),
    wasReread: false,
    recordOnly: false,
    published,
  };
}

/** A plan whose nodes run one after another. */
export function planOf(ids, extra = {}) {
  const retry = { maxAttempts: 1, backoff: 'fixed', baseDelayMs: 0, maxDelayMs: 0 };
  const nodes = ids.map((id, index) => ({
    id,
    type: 'Command',
    role: 'check',
    dependsOn: ids.slice(Math.max(0, index - 1), index),
    config: {},
    retry,
    onFailure: 'stop',
    ...extra,
  }));
  return {
    pipeline: 'review',
    digest: 'd',
    params: {},
    nodes,
    maxParallel: 1,
    timeoutMs: 60_000,
    failOn: 'high',
    notices: [],
  };
}
