import { normalizeModelPath } from '../../agent/paths.ts';
import type { NodeState } from '../../engine/run.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';

export const MAX_TASKS = 10;

export interface PlanTask {
  id: string;
  title: string;
  description: string;
  depends_on: string[];
  /** The only files that it may change. */
  files: string[];
  /** Ids of the criteria that it serves. */
  criteria: string[];
  verify: 'test' | 'build' | 'review' | 'manual';
  /** By default the repository's own. A model wrote it, so it runs only if it is allow-listed. */
  command?: string;
}

/** What a Planner returns as its `data`. */
export type WorkPlan = {
  title: string;
  problem: string;
  out_of_scope: string[];
  tier: 0 | 1 | 2 | 3;
  risks: string[];
  criteria: { id: string; text: string }[];
  contracts: { kind: string; name: string; definition: string }[];
  tasks: PlanTask[];
};

const WORDS: Schema = { type: 'string', minLength: 1, maxLength: 2000 };
const ID: Schema = { type: 'string', pattern: '^[A-Za-z][\\w-]{0,30}$' };
const listOf = (items: Schema, more: Schema = {}): Schema => ({ type: 'array', items, maxItems: 40, ...more });
const recordOf = (properties: Record<string, Schema>, optional: string[] = []): Schema => ({
  type: 'object',
  properties,
  required: Object.keys(properties).filter((key) => !optional.includes(key)),
});

export const WORK_PLAN_SCHEMA: Schema = recordOf({
  title: { ...WORDS, maxLength: 80, description: 'For the commit, in the imperative' },
  problem: WORDS,
  out_of_scope: listOf(WORDS),
  tier: { enum: [0, 1, 2, 3], description: '0 trivial, 1 small and local, 2 several modules, 3 architecture or data' },
  risks: listOf({
    enum: ['security', 'auth', 'external API', 'data mutation', 'breaking change', 'new library', 'concurrency'],
  }),
  criteria: listOf(recordOf({ id: ID, text: WORDS }), { minItems: 1 }),
  contracts: listOf(
    recordOf({ kind: { enum: ['type', 'endpoint', 'table', 'environment variable'] }, name: WORDS, definition: WORDS }),
  ),
  tasks: listOf(
    recordOf(
      {
        id: ID,
        title: { ...WORDS, maxLength: 120 },
        description: WORDS,
        depends_on: listOf(ID),
        files: listOf({ ...WORDS, maxLength: 300 }, { minItems: 1 }),
        criteria: listOf(ID),
        verify: { enum: ['test', 'build', 'review', 'manual'] },
        command: { type: 'string' },
      },
      ['command'],
    ),
    { minItems: 1 },
  ),
});

/** The nearest Planner's plan. */
export function findWorkPlan(ancestors: readonly NodeState[]): { planner: string; plan: WorkPlan } | undefined {
  const node = ancestors.findLast(({ type, status }) => type === 'Planner' && status === 'success');
  return node && { planner: node.id, plan: node.result?.data as WorkPlan };
}

export function requireWorkPlan({ ancestors, node }: { ancestors: NodeState[]; node: NodeState }): {
  planner: string;
  plan: WorkPlan;
} {
  const found = findWorkPlan(ancestors);
  if (found) return found;
  throw new SluiceError('configuration', `A ${node.type} works from a plan. Make ${node.id} depend on a Planner.`);
}

/** Each task after those that it depends on. Those in or behind a cycle are missing. */
export function sortTasksByDependency(tasks: readonly PlanTask[]): PlanTask[] {
  const ordered: PlanTask[] = [];
  const isNext = (task: PlanTask): boolean =>
    !ordered.includes(task) && task.depends_on.every((id) => ordered.some((done) => done.id === id));
  for (let next = tasks.find(isNext); next; next = tasks.find(isNext)) ordered.push(next);
  return ordered;
}

/** Why the plan cannot be carried out, in words that its author can act on. */
export function findPlanProblems({ tasks, criteria }: WorkPlan, protectedPaths: string[]): string[] {
  const [taskIds, criterionIds] = [tasks.map(({ id }) => id), criteria.map(({ id }) => id)];
  const repeated = [taskIds, criterionIds].flatMap((ids) => ids.filter((id, index) => ids.indexOf(id) !== index));
  const unknown = tasks.flatMap((task) => [
    ...task.depends_on
      .filter((id) => !taskIds.includes(id))
      .map((id) => `${task.id} depends on ${id}, which is no task.`),
    ...task.criteria
      .filter((id) => !criterionIds.includes(id))
      .map((id) => `${task.id} serves ${id}, which is no criterion.`),
  ]);
  const ordered = sortTasksByDependency(tasks);
  const stuck = tasks.filter((task) => !ordered.includes(task)).map(({ id }) => id);
  const isOrphan = (task: PlanTask): boolean =>
    task.criteria.length === 0 && !tasks.some((other) => other.depends_on.includes(task.id));
  return [
    ...repeated.map((id) => `The id ${id} is used twice.`),
    ...unknown,
    ...(unknown.length === 0 && stuck.length > 0
      ? [`These tasks wait for each other in a cycle: ${stuck.join(', ')}.`]
      : []),
    ...tasks.filter(isOrphan).map(({ id }) => `${id} is an orphan: it serves no criterion, and no task needs it.`),
    ...criterionIds
      .filter((id) => !tasks.some((task) => task.criteria.includes(id)))
      .map((id) => `No task serves ${id}.`),
    ...tasks.flatMap((task) => findFileProblems(task, protectedPaths)),
    ...(tasks.length > MAX_TASKS
      ? [`It has ${tasks.length} tasks. Over ${MAX_TASKS}, the request must be split.`]
      : []),
  ];
}

function findFileProblems({ id, files, verify }: PlanTask, protectedPaths: string[]): string[] {
  const faults = files.flatMap((path) => {
    try {
      if (normalizeModelPath(path) !== path || path.includes('*'))
        return [`${id} must name each file plainly from the root, not as ${path}.`];
      return isProtectedPath(path, protectedPaths) ? [`${id} owns ${path}, which is protected.`] : [];
    } catch (error) {
      return [`${id}: ${messageOf(error)}`];
    }
  });
  const tests = files.filter(isTestPath);
  const whole = verify !== 'test' || (tests.length > 0 && tests.length < files.length);
  return whole
    ? faults
    : [...faults, `${id} is verified by a test, so it must own a test file and the code that it tests.`];
}
