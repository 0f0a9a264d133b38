import { existsSync } from 'node:fs';
import { jobTarget } from '../../app/job.ts';
import { openQueue } from '../../app/queue/open.ts';
import type { JobQueue } from '../../app/queue/queue.ts';
import { loadDotEnv, readQueueSettings } from '../../app/settings.ts';
import { usageError } from '../../errors.ts';
import { formatDuration, formatTimestamp, pluralize } from '../../text/format.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { EXIT } from '../command.ts';
import type { CliContext, Terminal } from '../terminal.ts';

/** `sluice queue` shows the App's queue and retries failed jobs. It works whether or not a server is running. */
export async function queueCommand(
  options: { retry?: string[]; json?: boolean },
  { env, terminal }: CliContext,
): Promise<number> {
  const settings = readQueueSettings(loadDotEnv(env));
  if (!settings.redisUrl && !existsSync(settings.dataDir)) {
    const advice = 'Set SLUICE_DATA_DIR or REDIS_URL as for `sluice serve`.';
    throw usageError(`There is no queue in ${settings.dataDir}. ${advice}`);
  }
  const onError = (error: Error): void => terminal.printError(error.message);
  const queue = await openQueue({ ...settings, operator: true, onError });
  try {
    if (options.retry) await retryJobs(queue, options.retry, terminal);
    const [{ waiting, running, oldestWaitingMs }, failedJobs] = await Promise.all([queue.stats(), queue.listFailed()]);
    const failed = failedJobs.map(({ job, error, attempts, at }) => ({
      id: job.id,
      ...jobTarget(job.work),
      attempts,
      failed_at: new Date(at).toISOString(),
      error,
    }));
    if (options.json) {
      terminal.printJson({ waiting, running, oldest_waiting_ms: oldestWaitingMs, failed });
      return EXIT.success;
    }
    const oldest = waiting > 0 ? ` (the oldest for ${formatDuration(oldestWaitingMs)})` : '';
    terminal.print(`${waiting} waiting${oldest}, ${running} running, ${failed.length} failed`);
    for (const { id, repository, pull, attempts, failed_at: at, error } of failed) {
      const target = `${repository}${pull ? `#${pull}` : ''}`;
      terminal.print(`\n${id}  ${target}  ${formatTimestamp(Date.parse(at))}, after ${pluralize(attempts, 'attempt')}`);
      terminal.print(`  ${oneLine(sanitizeText(error))}`);
    }
    if (failed.length > 0) terminal.print('\nFix the cause, then run `sluice queue --retry ID` or `--retry all`.');
    return EXIT.success;
  } finally {
    await queue.close(0);
  }
}

async function retryJobs(queue: JobQueue, requested: string[], terminal: Terminal): Promise<void> {
  const failedIds = (await queue.listFailed()).map(({ job }) => job.id);
  const ids = requested.includes('all') ? failedIds : requested;
  const unknown = ids.find((id) => !failedIds.includes(id));
  if (unknown) throw usageError(`There is no failed job ${unknown}. Run \`sluice queue\` to list the failed jobs.`);
  for (const id of ids) if (await queue.retry(id)) terminal.print(`Queued ${id} again`);
}
