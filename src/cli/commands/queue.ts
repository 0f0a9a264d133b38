import { existsSync } from 'node:fs';
import type { JobPayload } from '../../app/job.ts';
import { openQueue } from '../../app/queue/open.ts';
import type { FailedJob, JobQueue } from '../../app/queue/queue.ts';
import { loadDotEnv, readQueueSettings } from '../../app/settings.ts';
import { SluiceError } from '../../errors.ts';
import { formatDuration, formatTimestamp, pluralize } from '../../text/format.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { EXIT } from '../command.ts';
import type { CliContext, Terminal } from '../terminal.ts';

/** Works beside a running server, or without one. */
export async function queueCommand(
  options: { retry?: string[]; json?: boolean },
  { env, terminal }: CliContext,
): Promise<number> {
  const settings = readQueueSettings(loadDotEnv(env));
  if (!settings.redisUrl && !existsSync(settings.dataDir)) {
    const advice = 'Set SLUICE_DATA_DIR or REDIS_URL as for `sluice serve`.';
    throw new SluiceError('usage', `There is no queue in ${settings.dataDir}. ${advice}`);
  }
  const onError = (error: Error): void => terminal.printError(error.message);
  const opened = await openQueue<JobPayload>({ ...settings, operator: true, onError });
  try {
    if (options.retry) await retry(opened, options.retry, terminal);
    const [stats, failed] = await Promise.all([opened.stats(), opened.listFailed()]);
    const { waiting, running, oldestWaitingMs } = stats;
    const resting = failed.map(restingJson);
    if (options.json) {
      terminal.printJson({ waiting, running, oldest_waiting_ms: oldestWaitingMs, failed: resting });
      return EXIT.success;
    }
    const oldest = waiting > 0 ? ` (the oldest for ${formatDuration(oldestWaitingMs)})` : '';
    terminal.print(`${waiting} waiting${oldest}, ${running} running, ${failed.length} failed`);
    for (const { id, repository, pull, attempts, failed_at: at, error } of resting) {
      const about = `${repository}${pull ? `#${pull}` : ''}`;
      terminal.print(`\n${id}  ${about}  ${formatTimestamp(Date.parse(at))}, after ${pluralize(attempts, 'attempt')}`);
      terminal.print(`  ${oneLine(sanitizeText(error))}`);
    }
    if (failed.length > 0) terminal.print('\nMend the cause, then run `sluice queue --retry ID` or `--retry all`.');
    return EXIT.success;
  } finally {
    await opened.close(0);
  }
}

async function retry(opened: JobQueue<JobPayload>, given: string[], terminal: Terminal): Promise<void> {
  const resting = (await opened.listFailed()).map(({ job }) => job.id);
  const ids = given.includes('all') ? resting : given;
  const unknown = ids.find((id) => !resting.includes(id));
  if (unknown)
    throw new SluiceError('usage', `No job ${unknown} rests as failed. \`sluice queue\` lists those that do.`);
  for (const id of ids) if (await opened.retry(id)) terminal.print(`Queued ${id} again`);
}

function restingJson({ job, error, attempts, at }: FailedJob<JobPayload>): {
  id: string;
  repository: string;
  pull?: number;
  attempts: number;
  failed_at: string;
  error: string;
} {
  const { repository, request } = job.work;
  return {
    id: job.id,
    repository: `${repository.owner}/${repository.name}`,
    pull: 'pull' in request ? request.pull : undefined,
    attempts,
    failed_at: new Date(at).toISOString(),
    error,
  };
}
