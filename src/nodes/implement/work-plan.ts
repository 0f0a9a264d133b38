// The plan that a Planner writes and a TaskRunner implements: its schema, and the rules that it must follow.

import { type ArrayOptions, type Static, type TSchema, Type } from '@sinclair/typebox';
import { normalizeModelPath } from '../../agent/paths.ts';
import { CHANGE_RISKS } from '../../context/risks.ts';
import type { NodeState } from '../../engine/run.ts';
import { messageOf } from '../../errors.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import type { NodeInputs } from '../node-context.ts';
import { stringEnum } from '../shared/config-keys.ts';
import { configurationError } from '../shared/errors.ts';

export const MAX_TASKS = 10;

const TEXT = Type.String({ minLength: 1, maxLength: 2000 });
const ID = Type.String({ pattern: '^[A-Za-z][\\w-]{0,30}$' });
const CONTRACT_KIND = stringEnum(['type', 'endpoint', 'table', 'environment variable']);
const listOf = <Item extends TSchema>(item: Item, options?: ArrayOptions) =>
  Type.Array(item, { maxItems: 40, ...options });

const TASK_SCHEMA = Type.Object({
  id: ID,
  title: { ...TEXT, maxLength: 120 },
  description: TEXT,
  depends_on: listOf(ID),
  /** The only files that the task may change. */
  files: listOf({ ...TEXT, maxLength: 300 }, { minItems: 1 }),
  /** The ids of the criteria that the task implements. */
  criteria: listOf(ID),
  verify: stringEnum(['test', 'build', 'review', 'manual']),
  /** Replaces the repository's own command. A model wrote it, so it runs only if it is on the allow-list. */
  command: Type.Optional(Type.String()),
});

export const WORK_PLAN_SCHEMA = Type.Object({
  title: { ...TEXT, maxLength: 80, description: 'For the commit, in the imperative' },
  problem: TEXT,
  out_of_scope: listOf(TEXT),
  tier: Type.Unsafe<number>({
    enum: [0, 1, 2, 3],
    description: '0 trivial, 1 small and local, 2 several modules, 3 architecture or data',
  }),
  risks: listOf(stringEnum(CHANGE_RISKS)),
  criteria: listOf(Type.Object({ id: ID, text: TEXT }), { minItems: 1 }),
  contracts: listOf(Type.Object({ kind: CONTRACT_KIND, name: TEXT, definition: TEXT })),
  tasks: listOf(TASK_SCHEMA, { minItems: 1 }),
});

export type PlanTask = Static<typeof TASK_SCHEMA>;
/** A Planner returns this as its `data`. */
export type WorkPlan = Static<typeof WORK_PLAN_SCHEMA>;

/**
 * The start of the title of a task's fix. Stored fixes have no field for the task, so the AcceptanceChecker finds a
 * task's fix by this prefix. Changing it would break runs that are in progress.
 */
export function taskFixPrefix({ id }: PlanTask): string {
  return `${id}: `;
}

/** A plan, and the id of the node that wrote it. */
interface PlannerOutput {
  planner: string;
  plan: WorkPlan;
}

/** Returns the plan of the nearest ancestor that is a Planner and succeeded. */
export function findWorkPlan(ancestors: readonly NodeState[]): PlannerOutput | undefined {
  const node = ancestors.findLast(({ type, status }) => type === 'Planner' && status === 'success');
  return node && { planner: node.id, plan: node.result?.data as WorkPlan };
}

export function requireWorkPlan({ ancestors, node }: NodeInputs): PlannerOutput {
  const found = findWorkPlan(ancestors);
  if (found) return found;
  throw configurationError(`A ${node.type} needs a plan. Make ${node.id} depend on a Planner.`);
}

/** Puts each task after the tasks that it depends on. Tasks that are in a cycle, or depend on one, are left out. */
export function sortTasksByDependency(tasks: readonly PlanTask[]): PlanTask[] {
  const ordered: PlanTask[] = [];
  const isNext = (task: PlanTask): boolean =>
    !ordered.includes(task) && task.depends_on.every((id) => ordered.some((done) => done.id === id));
  for (let next = tasks.find(isNext); next; next = tasks.find(isNext)) ordered.push(next);
  return ordered;
}

/**
 * Returns the reasons that the plan cannot be implemented. They are sent to the model, so that it can correct the plan.
 */
export function findPlanProblems({ tasks, criteria }: WorkPlan, protectedPaths: string[]): string[] {
  const taskIds = tasks.map(({ id }) => id);
  const criterionIds = criteria.map(({ id }) => id);
  const repeated = [taskIds, criterionIds].flatMap((ids) => ids.filter((id, index) => ids.indexOf(id) !== index));
  const missingFrom = (known: string[], ids: string[]) => ids.filter((id) => !known.includes(id));
  const unknown = tasks.flatMap((task) => [
    ...missingFrom(taskIds, task.depends_on).map((id) => `${task.id} depends on ${id}, which is no task.`),
    ...missingFrom(criterionIds, task.criteria).map((id) => `${task.id} serves ${id}, which is no criterion.`),
  ]);
  const servedIds = tasks.flatMap((task) => task.criteria);
  const ordered = sortTasksByDependency(tasks);
  const stuck = tasks.filter((task) => !ordered.includes(task)).map(({ id }) => id);
  const isOrphan = (task: PlanTask): boolean =>
    task.criteria.length === 0 && !tasks.some((other) => other.depends_on.includes(task.id));
  return [
    ...repeated.map((id) => `The id ${id} is used twice.`),
    ...unknown,
    unknown.length === 0 && stuck.length > 0 && `These tasks wait for each other in a cycle: ${stuck.join(', ')}.`,
    ...tasks.filter(isOrphan).map(({ id }) => `${id} is an orphan: it serves no criterion, and no task needs it.`),
    ...missingFrom(servedIds, criterionIds).map((id) => `No task serves ${id}.`),
    ...tasks.flatMap((task) => findFileProblems(task, protectedPaths)),
    tasks.length > MAX_TASKS && `It has ${tasks.length} tasks. Over ${MAX_TASKS}, the request must be split.`,
  ].filter((problem) => problem !== false);
}

function findFileProblems({ id, files, verify }: PlanTask, protectedPaths: string[]): string[] {
  const problems = files.flatMap((path) => {
    try {
      if (normalizeModelPath(path) !== path || path.includes('*'))
        return [`${id} must name each file plainly from the root, not as ${path}.`];
      return isProtectedPath(path, protectedPaths) ? [`${id} owns ${path}, which is protected.`] : [];
    } catch (error) {
      return [`${id}: ${messageOf(error)}`];
    }
  });
  const tests = files.filter(isTestPath);
  if (verify === 'test' && (tests.length === 0 || tests.length === files.length))
    problems.push(`${id} is verified by a test, so it must own a test file and the code that it tests.`);
  return problems;
}
