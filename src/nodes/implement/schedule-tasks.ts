import { BudgetLimitError } from '../../engine/budget-limit.ts';
import { createRunJournal } from '../../engine/journal.ts';
import type { NodeOutcome, NodeProgress } from '../../engine/result.ts';
import { type NodeState, reachedLimits } from '../../engine/run.ts';
import { schedule } from '../../engine/scheduler.ts';
import { SluiceError } from '../../errors.ts';
import type { PlanNode } from '../../pipeline/plan/plan.ts';
import { inTurns } from '../../turns.ts';
import { mergeTrees } from '../../workspace/patches.ts';
import type { FullNodeContext } from '../node-context.ts';
import type { CompletedTask } from './attempt-task.ts';
import type { PlanTask } from './work-plan.ts';

export const MAX_TASK_ATTEMPTS = 3;

type TaskProgress = NodeProgress['items'][number];
type Attempt = (task: PlanTask, facts: { tree: string; attempt: number; setback?: string }) => Promise<CompletedTask>;

/**
 * Runs the tasks on the engine, as a run within the node. Each task starts from all that has passed so far, and each
 * result is saved as the node's progress, so a later job goes on from there.
 */
export async function runTasks(
  context: FullNodeContext<unknown>,
  { tasks, maxParallel, attempt }: { tasks: PlanTask[]; maxParallel: number; attempt: Attempt },
): Promise<NodeProgress> {
  const { run, workspace, signal } = context;
  const saved = context.node.progress;
  const progress: NodeProgress = {
    tree: saved?.tree ?? context.tree,
    items: tasks.map(
      ({ id, title }) =>
        saved?.items.find((item) => item.id === id && item.state !== 'running') ?? { id, title, state: 'pending' },
    ),
  };
  const itemOf = (id: string): TaskProgress => progress.items.find((item) => item.id === id) as TaskProgress;
  const inTurn = inTurns();
  const owners = new Map<string, Promise<unknown>>();
  const setbacks = new Map<string, string>();

  async function work(task: PlanTask, round: number): Promise<NodeOutcome> {
    const item = itemOf(task.id);
    const from = progress.tree;
    Object.assign(item, { state: 'running', detail: round > 1 ? `attempt ${round}` : undefined });
    await context.reportProgress(progress, { save: false });
    try {
      const { tree: to, evidence } = await attempt(task, {
        tree: from,
        attempt: round,
        setback: setbacks.get(task.id),
      });
      await inTurn(async () => {
        const joined = await mergeTrees(workspace.repository, { from, to, onto: progress.tree });
        if ('clashes' in joined)
          throw new SluiceError('refused', `It collides with another task in ${joined.clashes.join(', ')}.`);
        progress.tree = joined.tree;
        Object.assign(item, { state: 'done', detail: evidence });
      });
    } catch (error) {
      if (!(error instanceof SluiceError) || signal.aborted) throw error;
      setbacks.set(task.id, error.message);
      if (round === MAX_TASK_ATTEMPTS || ['refused', 'configuration'].includes(error.kind)) {
        Object.assign(item, { state: 'blocked', detail: error.message.split('\n')[0] });
        await context.reportProgress(progress, { save: true });
        return { status: 'failed', summary: '', failure: { kind: 'refused', message: error.message } };
      }
      return { status: 'failed', summary: '', failure: { kind: 'tests_failed', message: error.message } };
    }
    await context.reportProgress(progress, { save: true });
    return { status: 'success', summary: '' };
  }

  /** Tasks whose files overlap take turns, in the order in which they came. */
  function execute({ id, attempt: round }: NodeState): Promise<NodeOutcome> {
    const task = tasks.find((candidate) => candidate.id === id) as PlanTask;
    if (itemOf(id).state === 'done') return Promise.resolve({ status: 'success', summary: '' });
    if (itemOf(id).state === 'blocked')
      return Promise.resolve({ status: 'failed', summary: '', failure: { kind: 'refused', message: '' } });
    const turn = Promise.allSettled(task.files.map((path) => owners.get(path))).then(() => work(task, round));
    for (const path of task.files) owners.set(path, turn);
    return turn;
  }

  const retry = {
    maxAttempts: MAX_TASK_ATTEMPTS,
    backoff: 'fixed' as const,
    baseDelayMs: 0,
    maxDelayMs: 0,
    on: ['tests_failed' as const],
  };
  const nodes = tasks.map(
    ({ id, depends_on: dependsOn }): PlanNode => ({
      id,
      type: 'Task',
      role: 'check',
      dependsOn,
      config: {},
      retry,
      onFailure: 'continue',
    }),
  );
  const { id, subject, mergeBase } = run;
  const journal = createRunJournal([
    {
      type: 'run_started',
      at: Date.now(),
      id,
      subject,
      mergeBase,
      estimate: {},
      plan: { ...run.plan, nodes, maxParallel },
    },
  ]);
  await schedule(journal, execute, signal);
  signal.throwIfAborted();

  const [reached] = reachedLimits(journal.run);
  if (reached) throw new BudgetLimitError(reached.budgetLimit);
  for (const { id: task, result } of journal.run.nodes.values()) {
    if (['pending', 'running'].includes(itemOf(task).state))
      Object.assign(itemOf(task), {
        state: 'blocked',
        detail: result?.blockedBy ? `It needs ${result.blockedBy}.` : result?.summary,
      });
  }
  await context.reportProgress(progress, { save: false });
  return progress;
}
