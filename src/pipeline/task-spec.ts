// The task specification file that `sluice create` reads.
import { Optional, type Static } from '@sinclair/typebox';
import { usageError } from '../errors.ts';
import type { SourceFile } from './pipeline.ts';
import { createProblemLog, formatProblem, hasErrors } from './problem.ts';
import { Field } from './schema/builders.ts';
import { normalizeYaml } from './yaml/normalize.ts';
import { readYaml } from './yaml/tree.ts';

const TASK = Field.object('What the pipeline should do, and within which limits.', {
  description: Field.text('The task, in one or a few sentences.'),
  scope: Optional(Field.text('The file or folder to work on.')),
  max_cost_usd: Optional(Field.usd('The highest estimated cost that the pipeline may have.')),
  max_duration_minutes: Optional(Field.positiveNumber('How long a run may take.')),
});

const FILE = Field.object('A task for `sluice create`.', { task_spec: TASK });

/** Describes the pipeline that `sluice create` is asked to write. */
export type TaskSpec = Static<typeof TASK>;

/** Throws one usage error that lists every problem in the file. */
export function loadTaskSpec({ path, bytes }: SourceFile): TaskSpec {
  const log = createProblemLog(path);
  const data = normalizeYaml(readYaml(bytes, log), FILE, { log });
  if (hasErrors(log.problems())) throw usageError(log.problems().map(formatProblem).join('\n'));
  return data.task_spec as TaskSpec;
}
