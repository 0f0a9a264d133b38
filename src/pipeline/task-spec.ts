// The task specification file that `sluice create` reads.
import { Optional, type Static, Type } from '@sinclair/typebox';
import { usageError } from '../errors.ts';
import { COMPATIBLE_TASK_KEYS, type GenerationOptions, mapTaskKeys } from './compatibility/task-spec.ts';
import type { SourceFile } from './pipeline.ts';
import { createProblemLog, formatProblem, hasErrors, type Problem } from './problem.ts';
import { Field } from './schema/builders.ts';
import { normalizeYaml } from './yaml/normalize.ts';
import { readYaml } from './yaml/tree.ts';

const PATH = Type.String({ minLength: 1, 'x-glob': true });

const SCOPE = Field.object('The files to work on.', {
  include_paths: Optional(Field.list(PATH, 'The files and folders to work on.')),
  exclude_paths: Optional(Field.list(PATH, 'The files and folders to leave out.')),
});

const TASK = Field.object('What the pipeline should do, and within which limits.', {
  description: Optional(Field.prose('The task, in one or a few sentences.')),
  scope: Optional(
    Type.Union([PATH, Field.list(PATH), SCOPE], {
      title: 'a path, a list of paths, or a map with "include_paths" and "exclude_paths"',
    }),
  ),
  max_cost_usd: Optional(Field.usd('The highest estimated cost that the pipeline may have.')),
  max_duration_minutes: Optional(Field.positiveNumber('How long a run may take.')),
  ...COMPATIBLE_TASK_KEYS,
});

const FILE = Field.object('A task for `sluice create`.', { task_spec: TASK });

/** Describes the pipeline that `sluice create` is asked to write. */
export interface TaskSpec extends Static<typeof SCOPE>, GenerationOptions {
  description: string;
  max_cost_usd?: number;
  max_duration_minutes?: number;
}

/** Throws one usage error that lists every problem in the file, if one of them is an error. */
export function loadTaskSpec({ path, bytes }: SourceFile): { task: TaskSpec; warnings: Problem[] } {
  const log = createProblemLog(path);
  const throwIfInvalid = (): void => {
    if (hasErrors(log.problems())) throw usageError(log.problems().map(formatProblem).join('\n'));
  };
  const given = normalizeYaml(readYaml(bytes, log), FILE, { log }).task_spec as Static<typeof TASK>;
  throwIfInvalid();
  const { description = '', ...limits } = mapTaskKeys(given, log);
  if (!description) log.error(['task_spec'], 'The task has no "description".', 'Say what the pipeline should do.');
  throwIfInvalid();
  const { scope = {} } = given;
  const paths = typeof scope === 'string' || Array.isArray(scope) ? { include_paths: [scope].flat() } : scope;
  return { task: { description, ...paths, ...limits }, warnings: log.problems() };
}
