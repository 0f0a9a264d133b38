// A process for tests to kill. It adds the given jobs, runs them, and prints what happens.
import { writeSync } from 'node:fs';
import type { QueueJob } from '../../src/app/job.ts';
import { openQueue, type QueueOptions } from '../../src/app/queue/open.ts';
import { messageOf } from '../../src/errors.ts';

export interface QueueScript {
  options: Omit<QueueOptions, 'onError'>;
  jobs: QueueJob[];
  /** What the handler does. Without a handler, the process closes the queue after it has added the jobs. */
  handler?: 'hang' | 'die';
}

const { options, jobs, handler }: QueueScript = JSON.parse(process.argv[2] ?? '');
const print = (line: string): number => writeSync(1, `${line}\n`);
const queue = await openQueue({ ...options, onError: (error) => print(error.message) });

function hangOrDie(line: string): Promise<never> {
  print(line);
  if (handler === 'die') process.kill(process.pid, 'SIGKILL');
  return new Promise(() => {});
}

for (const job of jobs) {
  print(`${job.id}: ${await queue.add(job).catch(messageOf)}`);
  await queue.checkReady().catch((error: unknown) => print(`check: ${messageOf(error)}`));
}
if (handler) {
  process.once('SIGTERM', () => queue.close(0));
  queue.process({
    concurrency: 1,
    run: ({ id }) => hangOrDie(`${id}: started`),
    onGiveUp: ({ id }) => hangOrDie(`${id}: given up`),
  });
} else await queue.close(0);
