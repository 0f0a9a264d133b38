// The embedded queue. One process owns a folder, keeps the jobs in memory, and writes each change to a journal first.

import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { QueueJob } from '../../job.ts';
import type { AddResult, AttemptOutcome, BackendOptions, JobClass, QueueBackend, RunAttempt } from '../backend.ts';
import { type JobRecord, newJobRecord, type QueueRecord } from '../record.ts';
import { runEvery, waitAtMost } from '../timing.ts';
import { diskError, syncFolder } from './files.ts';
import { JobTable } from './job-table.ts';
import { openQueueJournal, type QueueJournal } from './journal.ts';
import { lockFolder } from './lock.ts';
import { processRetryRequests } from './operator.ts';

export async function openEmbeddedBackend(folder: string, options: BackendOptions): Promise<QueueBackend> {
  let unlock: (() => Promise<void>) | undefined;
  try {
    if (await mkdir(folder, { recursive: true, mode: 0o700 })) await syncFolder(dirname(folder));
    unlock = await lockFolder(folder);
    const { journal, records } = await openQueueJournal(folder, options);
    const backend = createBackend(folder, journal, new JobTable(records), options);
    return { ...backend, close: () => backend.close().finally(unlock) };
  } catch (cause) {
    await unlock?.();
    throw diskError(folder, cause);
  }
}

function createBackend(folder: string, journal: QueueJournal, table: JobTable, options: BackendOptions): QueueBackend {
  /** The jobs that are being written to disk. They count against the limits, but must not run yet. */
  const adding = new Map<string, { tenant: string; written: Promise<void> }>();
  const running = { urgent: new Set<Promise<void>>(), normal: new Set<Promise<void>>() };
  let worker: { run: RunAttempt; slots: Record<JobClass, number> } | undefined;

  async function add(job: QueueJob): Promise<AddResult> {
    const { id, tenant } = job;
    // If the same job is being written, this call is a duplicate only after that write succeeds, and fails if it fails.
    if (adding.has(id)) await adding.get(id)?.written;
    if (table.isDuplicate(id)) return 'duplicate';
    if (table.unfinished.size + adding.size >= options.maxJobs) return 'queue_full';
    const addingForTenant = [...adding.values()].filter((other) => other.tenant === tenant).length;
    if (table.unfinishedOf(tenant) + addingForTenant >= options.maxJobsPerTenant) return 'tenant_full';
    const record = newJobRecord(job);
    const written = journal.commit(record).then(() => {
      table.put(record);
      startJobs();
    });
    adding.set(id, { tenant, written });
    await written.finally(() => adding.delete(id));
    return 'added';
  }

  async function retry(id: string): Promise<AddResult | undefined> {
    const record = table.failed.get(id);
    return record && add(record.job);
  }

  async function runJob(taken: JobRecord, run: RunAttempt): Promise<void> {
    const crashed = taken.state === 'running';
    const record: JobRecord = { ...taken, state: 'running', crashes: taken.crashes + (crashed ? 1 : 0) };
    // This is written before the handler starts, so that the next process notices if the job killed this process.
    await journal.writeEventually(record);
    const next = recordAfter(record, await run({ ...record, crashed }), options.backoffMs);
    await journal.writeEventually(next);
    table.put(next);
  }

  function fillSlots(jobClass: JobClass): void {
    while (worker && running[jobClass].size < worker.slots[jobClass]) {
      const record = table.take(jobClass);
      if (!record) return;
      const task = runJob(record, worker.run).catch(options.onError);
      running[jobClass].add(task);
      void task.then(() => {
        running[jobClass].delete(task);
        startJobs();
      });
    }
  }

  function startJobs(): void {
    fillSlots('urgent');
    fillSlots('normal');
  }

  async function poll(): Promise<void> {
    for (const id of table.trim(options)) journal.forget(id);
    table.promoteDelayed();
    startJobs();
    await processRetryRequests(folder, table.failed.keys(), retry);
  }

  const stopPolling = runEvery(options.pollMs, poll, options.onError);

  return {
    add,
    retry,
    start(run, slots) {
      worker = { run, slots };
      startJobs();
    },
    pause() {
      worker = undefined;
      void stopPolling();
    },
    listFailed: async () => structuredClone(table.listFailed()),
    stats: async () => table.stats(),
    async probe() {
      await journal.probe();
      return table.unfinished.size;
    },
    async close() {
      await waitAtMost(options.abortWaitMs, stopPolling(), ...running.urgent, ...running.normal);
      await journal.close();
    },
  };
}

function recordAfter(record: JobRecord, outcome: AttemptOutcome, backoffMs: number): QueueRecord {
  const now = Date.now();
  const attempts = record.attempts + 1;
  switch (outcome.kind) {
    case 'complete':
      return { state: 'completed', at: now, id: record.job.id };
    case 'release':
      return { ...record, state: 'queued' };
    case 'postpone': {
      const next = outcome.demote ? newJobRecord({ ...record.job, urgent: false }) : record;
      return { ...next, state: 'deferred', at: now + outcome.delayMs };
    }
    case 'retry': {
      const delayMs = backoffMs * 2 ** record.attempts * (0.75 + Math.random() / 2);
      return { ...record, state: 'retrying', at: now + Math.round(delayMs), attempts, error: outcome.error };
    }
    case 'fail':
      return { ...record, state: 'failed', at: now, attempts, error: outcome.error };
  }
}
