// Runs a plan's tasks in parallel, in the order of their dependencies, and merges their changes into one tree.

import pLimit from 'p-limit';
import { BudgetLimitError } from '../../engine/budget-limit-error.ts';
import type { NodeProgress } from '../../engine/result.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { debug, debugError } from '../../log.ts';
import { mergeTrees } from '../../workspace/patches.ts';
import type { NodeContext } from '../node-context.ts';
import type { CompletedTask } from './attempt-task.ts';
import type { PlanTask } from './work-plan.ts';

export const MAX_TASK_ATTEMPTS = 3;

type TaskProgress = NodeProgress['items'][number];

interface TaskSchedule {
  /** Each task is listed after the tasks that it depends on. */
  tasks: PlanTask[];
  maxParallel: number;
  attempt(task: PlanTask, input: { tree: string; attempt: number; previousFailure?: string }): Promise<CompletedTask>;
}

/**
 * Returns once every task is done or blocked. Each attempt starts from the tree with all finished tasks. Each result is
 * saved as the node's progress, so a later job resumes from it. If a task reaches a budget limit, the tasks that do not
 * depend on it still run, and then the BudgetLimitError is rethrown.
 */
export async function runTasks(context: NodeContext, schedule: TaskSchedule): Promise<NodeProgress> {
  const { tasks, maxParallel } = schedule;
  const { workspace, signal } = context;
  const saved = context.node.progress;
  const resumable = saved?.items.filter(({ state }) => state !== 'running') ?? [];
  const progress: NodeProgress = {
    tree: saved?.tree ?? context.tree,
    items: tasks.map(({ id, title }) => resumable.find((item) => item.id === id) ?? { id, title, state: 'pending' }),
  };
  const itemOf = (id: string): TaskProgress => progress.items.find((item) => item.id === id) as TaskProgress;
  const limitParallel = pLimit(maxParallel);
  const mergeLock = pLimit(1);
  const lastAttemptByFile = new Map<string, Promise<unknown>>();
  /** Tasks that are marked as blocked only at the end, so that a job that resumes the node considers them again. */
  const unfinishedReasons = new Map<string, string>();

  /** Returns the error message if the task should be retried. */
  async function runAttempt(task: PlanTask, attempt: number, previousFailure?: string): Promise<string | undefined> {
    signal.throwIfAborted();
    const item = itemOf(task.id);
    const from = progress.tree;
    Object.assign(item, { state: 'running', detail: attempt > 1 ? `attempt ${attempt}` : undefined });
    await context.reportProgress(progress, { save: false });
    try {
      const { tree: to, evidence } = await schedule.attempt(task, { tree: from, attempt, previousFailure });
      await mergeLock(async () => {
        const merged = await mergeTrees(workspace.repository, { from, to, onto: progress.tree });
        if ('clashes' in merged)
          throw new SluiceError('refused', `It conflicts with another task in ${merged.clashes.join(', ')}.`);
        progress.tree = merged.tree;
        Object.assign(item, { state: 'done', detail: evidence });
      });
    } catch (error) {
      if (!(error instanceof SluiceError) || signal.aborted) throw error;
      debug('decision', `Attempt ${attempt} at task ${task.id} failed`, { kind: error.kind });
      if (attempt < MAX_TASK_ATTEMPTS && !['refused', 'configuration'].includes(error.kind)) return error.message;
      Object.assign(item, { state: 'blocked', detail: error.message.split('\n')[0] });
    }
    await context.reportProgress(progress, { save: true });
    return undefined;
  }

  async function runWithRetries(task: PlanTask): Promise<void> {
    let failure: string | undefined;
    for (let attempt = 1; attempt === 1 || failure !== undefined; attempt++) {
      // Attempts that change the same file run one after another, in the order in which they were queued.
      const earlier = Promise.allSettled(task.files.map((path) => lastAttemptByFile.get(path)));
      const current = earlier.then(() => runAttempt(task, attempt, failure));
      for (const path of task.files) lastAttemptByFile.set(path, current);
      failure = await current;
    }
  }

  const taskRuns = new Map<string, Promise<void>>();
  async function runAfterDependencies(task: PlanTask): Promise<void> {
    await Promise.all(task.depends_on.map((id) => taskRuns.get(id)));
    if (itemOf(task.id).state !== 'pending') return;
    const missing = task.depends_on.find((id) => itemOf(id).state !== 'done');
    try {
      if (missing) unfinishedReasons.set(task.id, `It needs ${missing}.`);
      else await limitParallel(runWithRetries, task);
    } catch (error) {
      if (error instanceof BudgetLimitError || signal.aborted) throw error;
      debugError(`running task ${task.id}`, error);
      if (itemOf(task.id).state === 'running') unfinishedReasons.set(task.id, toFailure(error).message);
    }
  }

  for (const task of tasks) taskRuns.set(task.id, runAfterDependencies(task));
  // Wait for every task before throwing, so that no task is still running when the node ends.
  await Promise.allSettled(taskRuns.values());
  signal.throwIfAborted();
  await Promise.all(taskRuns.values());

  for (const [id, detail] of unfinishedReasons) Object.assign(itemOf(id), { state: 'blocked', detail });
  await context.reportProgress(progress, { save: false });
  return progress;
}
