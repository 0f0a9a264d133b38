import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { BudgetLimitError } from '../../src/engine/budget-limit-error.ts';
import { SluiceError } from '../../src/errors.ts';
import { runTasks } from '../../src/nodes/implement/schedule-tasks.ts';

vi.mock('../../src/workspace/patches.ts', () => ({ mergeTrees: async (_repository, { to }) => ({ tree: to }) }));

const task = (id, rest = {}) => ({ id, title: id, depends_on: [], files: [`${id}.txt`], ...rest });
const DONE = { tree: 'changed', evidence: 'passed' };

/** Returns each task's final state and detail. */
async function run(
  tasks,
  attempt,
  { maxParallel = 3, progress = undefined, signal = new AbortController().signal } = {},
) {
  const context = { workspace: {}, tree: 'start', node: { progress }, signal, reportProgress: async () => {} };
  const { items } = await runTasks(context, { tasks, maxParallel, attempt });
  return items.map(({ id, state, detail }) => `${id} ${state}: ${detail}`);
}

test('a retry is told why the previous attempt failed, and a third failure blocks the dependent tasks', async () => {
  const failures = [];
  const states = await run(
    [task('a'), task('b', { depends_on: ['a'] })],
    async (_task, { attempt, previousFailure }) => {
      failures.push(previousFailure);
      throw new SluiceError('tests_failed', `Failure ${attempt}\nOutput`);
    },
  );
  expect(failures).toEqual([undefined, 'Failure 1\nOutput', 'Failure 2\nOutput']);
  expect(states).toEqual(['a blocked: Failure 3', 'b blocked: It needs a.']);
});

test.each([
  [new SluiceError('refused', 'Not allowed.'), 'a blocked: Not allowed.'],
  [new TypeError('A bug'), expect.stringContaining('a blocked: Unexpected error: A bug')],
])('%s blocks only its own task, without a retry', async (error, state) => {
  const attempt = vi.fn(({ id }) => (id === 'a' ? Promise.reject(error) : Promise.resolve(DONE)));
  expect(await run([task('a'), task('b')], attempt)).toEqual([state, 'b done: passed']);
  expect(attempt).toHaveBeenCalledTimes(2);
});

test.each([
  ['the limit on parallel tasks', [task('a'), task('b'), task('c')], 2],
  ['a shared file', [task('a'), task('b', { files: ['a.txt'] })], 1],
  ['a dependency', [task('a'), task('b', { depends_on: ['a'] })], 1],
])('%s makes a task wait', async (_, tasks, expectedPeak) => {
  let running = 0;
  let peak = 0;
  async function attempt() {
    peak = Math.max(peak, ++running);
    await sleep(5);
    running--;
    return DONE;
  }
  expect(await run(tasks, attempt, { maxParallel: 2 })).toEqual(tasks.map(({ id }) => `${id} done: passed`));
  expect(peak).toBe(expectedPeak);
});

test('a budget limit is rethrown after the independent tasks have finished', async () => {
  const error = new BudgetLimitError({ name: 'run', limit: 1, used: 1, needed: 1 });
  const finished = [];
  async function attempt({ id }) {
    if (id === 'a') throw error;
    await sleep(5);
    finished.push(id);
    return DONE;
  }
  await expect(run([task('a'), task('b', { depends_on: ['a'] }), task('c')], attempt)).rejects.toBe(error);
  expect(finished).toEqual(['c']);
});

test('no task starts after an abort', async () => {
  const controller = new AbortController();
  const attempt = vi.fn(async () => {
    controller.abort('Stopped');
    return DONE;
  });
  await expect(run([task('a'), task('b')], attempt, { maxParallel: 1, signal: controller.signal })).rejects.toBe(
    'Stopped',
  );
  expect(attempt).toHaveBeenCalledTimes(1);
});

test('a later job repeats only the task that was running, from the saved tree', async () => {
  const items = [
    { id: 'a', state: 'done', detail: 'earlier' },
    { id: 'b', state: 'running' },
  ];
  const attempt = vi.fn(async () => DONE);
  const states = await run([task('a'), task('b')], attempt, { progress: { tree: 'saved', items } });
  expect(states).toEqual(['a done: earlier', 'b done: passed']);
  expect(attempt.mock.calls).toEqual([[task('b'), { tree: 'saved', attempt: 1 }]]);
});
