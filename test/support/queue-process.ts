// A server in miniature, to be killed. It adds the given jobs, then works them, and prints what happens.
import { writeSync } from 'node:fs';
import { openQueue, type QueueOptions } from '../../src/app/queue/open.ts';
import type { QueueJob } from '../../src/app/queue/queue.ts';
import { messageOf } from '../../src/errors.ts';

export interface Script {
  options: Omit<QueueOptions, 'onError'>;
  jobs: QueueJob<string>[];
  /** What the handler does. Without one, the process closes the queue after adding. */
  handler?: 'hang' | 'die';
}

const { options, jobs, handler }: Script = JSON.parse(process.argv[2] ?? '');
const print = (line: string): number => writeSync(1, `${line}\n`);
const queue = await openQueue<string>({ ...options, onError: (error) => print(error.message) });

for (const job of jobs) {
  print(`${job.id}: ${await queue.add(job).catch(messageOf)}`);
  await queue.checkReady().catch((error: unknown) => print(`check: ${messageOf(error)}`));
}
if (handler) {
  process.once('SIGTERM', () => queue.close(0));
  queue.work(
    ({ id }) => {
      print(`${id}: started`);
      if (handler === 'die') process.kill(process.pid, 'SIGKILL');
      return new Promise(() => {});
    },
    { concurrency: 1 },
  );
} else await queue.close(0);
