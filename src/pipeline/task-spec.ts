import { SluiceError } from '../errors.ts';
import type { SourceFile } from './pipeline.ts';
import { createProblemLog, formatProblem, hasErrors } from './problem.ts';
import { TEXT } from './schema/builders.ts';
import { closedMap } from './schema/inspect.ts';
import { normalizeYaml } from './yaml/normalize.ts';
import { readYaml } from './yaml/tree.ts';

/** What `create` is asked to make, spelt as in a file. */
export interface TaskSpec {
  description: string;
  scope?: string;
  max_cost_usd?: number;
  max_duration_minutes?: number;
}

const TASK = closedMap(
  'What the pipeline is to do, and within which limits.',
  {
    description: { ...TEXT, description: 'The task, in a sentence or a few.' },
    scope: { ...TEXT, description: 'The file or folder to work on.' },
    max_cost_usd: { type: 'number', minimum: 0, description: 'The most that its estimate may be.' },
    max_duration_minutes: { type: 'number', exclusiveMinimum: 0, description: 'How long a run may take.' },
  },
  { required: ['description'] },
);

const FILE = closedMap('A task for `sluice create`.', { task_spec: TASK }, { required: ['task_spec'] });

/** Throws a usage error that names all that is wrong. */
export function loadTaskSpec({ path, bytes }: SourceFile): TaskSpec {
  const log = createProblemLog(path);
  const tree = readYaml(bytes, log);
  const data = tree && normalizeYaml(tree, FILE, { log });
  if (hasErrors(log.problems())) throw new SluiceError('usage', log.problems().map(formatProblem).join('\n'));
  return (data as { task_spec: TaskSpec }).task_spec;
}
