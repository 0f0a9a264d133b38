import { setImmediate as settle } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { startGroup } from '../../src/nodes/review/group-queue.ts';

const estimate = { costUsd: 0.1, reservationUsd: 0.25 };

/** `review` queues two groups for a node, as a review does. A group runs until `end` is called with its name. */
function createQueue(remainingUsd) {
  const run = { plan: { maxParallel: 4 } };
  const running = new Map();
  return {
    async review(node, signal = new AbortController().signal) {
      const reviewer = { context: { run, signal }, model: { meter: { remainingUsd: () => remainingUsd } } };
      for (const position of [0, 1]) {
        const work = () => new Promise((resolve) => running.set(`${node} ${position}`, resolve));
        await startGroup({ reviewer, position, estimate }, work);
      }
    },
    end(name) {
      running.get(name)();
      running.delete(name);
    },
    listRunning: () => settle().then(() => [...running.keys()]),
  };
}

test.each([
  [0.5, ['scan 0', 'scan 1']],
  [0.4, ['scan 0']],
  [0, ['scan 0']],
])('with $%d left, groups run together only if their last call can be reserved too', async (usd, expected) => {
  const queue = createQueue(usd);
  void queue.review('scan');
  expect(await queue.listRunning()).toEqual(expected);
});

test("a node's first group starts before another node's second group, although it came later", async () => {
  const queue = createQueue(0.4);
  void queue.review('scan');
  await settle();
  void queue.review('review');
  queue.end('scan 0');
  expect(await queue.listRunning()).toEqual(['review 0']);
  queue.end('review 0');
  expect(await queue.listRunning()).toEqual(['scan 1']);
});

test('a node that is stopped while it waits does not hold up the others', async () => {
  const queue = createQueue(0.4);
  const controller = new AbortController();
  void queue.review('scan');
  const stopped = queue.review('review', controller.signal);
  controller.abort(new Error('Stopped.'));
  await expect(stopped).rejects.toThrow('Stopped.');
  queue.end('scan 0');
  expect(await queue.listRunning()).toEqual(['scan 1']);
});
