// Describes failed jobs as a task for the repair loop.

import { unique } from '../../collections.ts';
import { findExecutedFiles } from '../../policy/evasions.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { truncateStart } from '../../text/plain.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { readDetectionFiles } from '../../toolchain/projects/detect.ts';
import { expandedScript, inspectScript } from '../../toolchain/projects/inspect.ts';
import { SetupFailed } from '../../workspace/checkout-pool.ts';
import { joinPath } from '../../workspace/files.ts';
import type { CommandContext, ModelContext } from '../node-context.ts';
import type { RepairFailure } from '../repair/ask-for-repair.ts';
import { combineFailures, describeTestFailure, findLostTests, listCheckScripts } from '../repair/broken-checks.ts';
import type { RepairTask } from '../repair/repair.ts';
import { findRequestTester } from '../request/tester.ts';
import { mergeBaseBaseline } from '../shared/baseline.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { createTestAssessor } from '../test/assess-tests.ts';
import { toProjectSettings, toTestSettings } from '../test/test-suite.ts';
import type { ExaminedJob } from './examine-jobs.ts';
import { type ReproducedStep, runStep } from './run-step.ts';

type TaskContext = ModelContext & CommandContext;

const MAX_LOG_BYTES = 6000;
const MAX_PLACES = 8;
/** A path with an optional line, as in `src/cart.ts:12`, `src/cart.ts(12,3)` or `"cart.py", line 12`. */
const PLACE = /([\w@./-]{1,200}\.\w{1,10})(?:(?::|\(|", line )(\d+))?/g;

/** A tree is repaired if each of the jobs' reproduced steps passes on it, and the repository's tests do. */
export async function createRepairTask(context: TaskContext, jobs: ExaminedJob[]): Promise<RepairTask> {
  const { tree, workspace } = context;
  const steps = listReproducedSteps(jobs);
  const config = findRequestTester(context);
  const settings = { ...toTestSettings(config), reruns: Number(config.retry_flaky ?? 1) };
  const assessTests = createTestAssessor(context, { ...settings, allowsOldFailures: true, keepsRuns: true });
  const baseline = mergeBaseBaseline(context);

  const { affected } = await context.findProjects(tree, toProjectSettings(context, settings));
  const { test, other } = listCheckScripts(affected);
  const changed = (await workspace.change(workspace.headTree)).files.map(({ path }) => path);
  const executed = await listExecutedFiles(context, steps);
  // The pull request may have broken a script itself. A repair may edit it, and the gate then points that out.
  const editable = executed.filter((path) => changed.includes(path) || test.includes(path) || isTestPath(path));

  const described = await Promise.all(jobs.map((job) => describeJob(context, job)));
  return {
    failure: combineFailures(described) as RepairFailure,
    scripts: {
      test: [...test, ...editable],
      other: [...other, ...executed.filter((path) => !editable.includes(path))],
    },
    async check(target) {
      const stepFailure = await findStepFailure(context, steps, target);
      if (stepFailure) return stepFailure;
      const tests = await assessTests(target, baseline);
      return describeTestFailure(tests) ?? findLostTests(await assessTests(workspace.headTree, baseline), tests);
    },
  };
}

export function listReproducedSteps(jobs: ExaminedJob[]): ReproducedStep[] {
  return unique(jobs.flatMap(({ reproduction }) => (reproduction.outcome === 'reproduced' ? reproduction : [])));
}

/** An earlier step of a job counts too, if it passes on the head commit. */
export async function findStepFailure(
  context: TaskContext,
  steps: ReproducedStep[],
  tree: string,
): Promise<RepairFailure | undefined> {
  try {
    for (const { step, onHead } of steps) {
      const { failure, earlierFailures } = await runStep(context, step, tree);
      const isNew = ({ title }: { title: string }) => !onHead.earlierFailures.some((old) => old.title === title);
      const first = earlierFailures.find(isNew) ?? failure;
      if (first) return await toRepairFailure(context, `the step "${first.title}" fails`, { Output: first.log });
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof SetupFailed)) throw error;
    return toRepairFailure(context, 'set-up fails', { Output: error.log });
  }
}

function describeJob(context: TaskContext, { name, step, output, reproduction }: ExaminedJob): Promise<RepairFailure> {
  const summary = `the job "${name}" fails${step ? ` in the step "${step}"` : ''}`;
  const reproduced = reproduction.outcome === 'reproduced' ? reproduction : undefined;
  return toRepairFailure(context, summary, {
    Command: reproduced?.step.failed.map(({ script, directory }) => `(in ${directory}) ${script}`).join('\n'),
    [`Log of "${name}" on GitHub`]: output,
    'Output when Sluice runs it': reproduced?.failure.log,
  });
}

/** `texts` has each text for the model under its heading. */
async function toRepairFailure(
  context: TaskContext,
  summary: string,
  texts: Record<string, string | undefined>,
): Promise<RepairFailure> {
  const { redact } = requireModel(context);
  const parts = Object.entries(texts).map(([heading, text]) => text && `${heading}:\n${shorten(redact(text))}`);
  const details = paragraphs(...parts);
  return { summary, details, places: await findPlaces(context, details) };
}

/** The cause can be far above the end of a long log. */
function shorten(log: string): string {
  const end = truncateStart(log, MAX_LOG_BYTES);
  return end === log ? log : paragraphs(errorExcerpt(log), end);
}

async function findPlaces({ files }: TaskContext, log: string): Promise<RepairFailure['places']> {
  const entries = await files.entries();
  const places = [...log.matchAll(PLACE)].map(([, path = '', line = 1]) => ({
    path: joinPath(path),
    line: Number(line),
  }));
  return unique(
    places.filter(({ path }) => entries.has(path)),
    (place) => JSON.stringify(place),
  ).slice(0, MAX_PLACES);
}

async function listExecutedFiles({ files }: TaskContext, steps: ReproducedStep[]): Promise<string[]> {
  const tree = await readDetectionFiles(files);
  return steps
    .flatMap(({ step }) => [...step.earlier, ...step.failed])
    .flatMap(({ script, directory = '.' }) => {
      const expanded = expandedScript(inspectScript(script, tree.folder(directory))) ?? '';
      return findExecutedFiles(`${script}\n${expanded}`, directory);
    });
}
