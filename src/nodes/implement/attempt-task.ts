// Makes one attempt at one task. A model edits the task's files, and a command verifies the result.

import { askForText } from '../../agent/ask.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { createEditTools, createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { SluiceError } from '../../errors.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { truncateStart } from '../../text/plain.ts';
import { anyFailed, anyPassed, runTests, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { restrictDraft, scopeOfPaths } from '../generate/shared/write-scope.ts';
import type { CommandContext, EditContext, ModelContext } from '../node-context.ts';
import { loadModelSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { runTestSuite } from '../test/run-test-suite.ts';
import type { TestSuite } from '../test/test-suite.ts';
import type { PlanTask, WorkPlan } from './work-plan.ts';

const SYSTEM_PROMPT = `You carry out one task of an approved plan, by editing files with the tools. Others do the other tasks \
at the same time, so keep to the contracts to the letter. Read the code around your files first, and follow its \
style. Do the whole task and nothing more, with no placeholder. When you are done, say so in one sentence.
${UNTRUSTED_DATA_RULE}`;

const STEP_INSTRUCTIONS = {
  test: 'Write only the test now. It must fail while the task is undone, and pass once it is done.',
  code: 'The test is written and fails. Now make it pass by writing the code. You cannot change the test.',
  all: 'Make the change.',
};

interface TaskAttempt {
  context: ModelContext & CommandContext & EditContext;
  plan: WorkPlan;
  task: PlanTask;
  model: ModelAccess;
  tree: string;
  /** The repository's own commands, from the trusted configuration. */
  commands: { test?: string; build?: string };
  /** The test suite that `commands.test` runs. */
  suite?: TestSuite;
  /** The node's and the repository's instructions, for the system prompt. */
  guidance?: string;
  /** Why the last attempt failed. */
  previousFailure?: string;
}

/** One request to the model, and the only files that it may change. */
interface EditStep {
  tree: string;
  step: keyof typeof STEP_INSTRUCTIONS;
  files: string[];
  /** The output of the failing test. */
  output?: string;
}

/** The tree after a successful attempt. */
export interface CompletedTask {
  tree: string;
  /** What the verifying command showed. It is undefined for a task that a person must verify. */
  evidence?: string;
}

/**
 * For a task that is verified by a test, the model first writes the test, which must fail, and then the code. Throws a
 * 'refused' error if a retry could not help, and another SluiceError if it might.
 */
export async function attemptTask(attempt: TaskAttempt): Promise<CompletedTask> {
  const { context, task, tree, commands, suite } = attempt;
  if (task.verify === 'review' || task.verify === 'manual')
    return { tree: await editWithModel(attempt, { tree, step: 'all', files: task.files }) };
  const command = task.command?.trim() || commands[task.verify];
  if (!command)
    throw new SluiceError(
      'refused',
      `There is no command to verify this task. Set ${task.verify}_command on the TaskRunner.`,
    );
  const origin = command === commands[task.verify] ? 'configuration' : 'model';
  const verify = async (treeToTest: string): Promise<TestRun> => {
    const timeoutMs = context.config.timeout_seconds && context.config.timeout_seconds * 1000;
    if (suite && command === suite.command) {
      const { run, detail, log = '' } = await runTestSuite(context, { ...suite, timeoutMs }, treeToTest);
      if (run) return run;
      throw new SluiceError('command_failed', `${detail}.\n${truncateStart(log, 3000)}`);
    }
    return context.withFolder((folder) => runTests(folder, { script: command }), {
      tree: treeToTest,
      origin,
      timeoutMs,
    });
  };

  let editStep: EditStep = { tree, step: 'all', files: task.files };
  let failingRun: TestRun | undefined;
  if (task.verify === 'test') {
    const withTest = await editWithModel(attempt, { tree, step: 'test', files: task.files.filter(isTestPath) });
    failingRun = await verify(withTest);
    if (!anyFailed(failingRun))
      throw new SluiceError('tests_failed', 'Its test did not fail before the code was written, so it proves nothing.');
    editStep = {
      tree: withTest,
      step: 'code',
      files: task.files.filter((path) => !isTestPath(path)),
      output: failingRun.log,
    };
  }
  const edited = await editWithModel(attempt, editStep);
  const finalRun = await verify(edited);
  if (anyFailed(finalRun) || (failingRun && !anyPassed(finalRun))) {
    throw new SluiceError(
      'tests_failed',
      `\`${command}\` does not pass${formatFailedTests(finalRun)}.\n${truncateStart(finalRun.log, 3000)}`,
    );
  }
  return {
    tree: edited,
    evidence: failingRun
      ? `\`${command}\` failed with the new test${formatFailedTests(failingRun)}, and passed with the code`
      : `\`${command}\` passed`,
  };
}

function formatFailedTests({ failures }: TestRun): string {
  const names = failures.slice(0, 3).map(({ name }) => name);
  return names.length > 0 ? ` (${names.join(', ')})` : '';
}

async function editWithModel(
  { context, plan, task, model, guidance, previousFailure }: TaskAttempt,
  { tree, step, files, output }: EditStep,
): Promise<string> {
  const draft = context.openDraft({ strict: true, tree });
  const { problem, out_of_scope, contracts } = plan;
  const criteria = plan.criteria.filter(({ id }) => task.criteria.includes(id));
  const prompt = paragraphs(
    wrapUntrusted('the plan', JSON.stringify({ problem, out_of_scope, contracts }, null, 1)),
    wrapUntrusted(
      'your task',
      JSON.stringify({ id: task.id, title: task.title, description: task.description, criteria }, null, 1),
    ),
    output && wrapUntrusted('how the test fails', truncateStart(output, 3000)),
    previousFailure && wrapUntrusted('why the last attempt, now discarded, failed', previousFailure),
    `${STEP_INSTRUCTIONS[step]} You may change: ${files.join(', ')}`,
  );
  const tools = [...createReadTools(draft), ...createEditTools(restrictDraft(draft, scopeOfPaths(files)))];
  await askForText(model, {
    system: paragraphs(SYSTEM_PROMPT, guidance),
    prompt,
    ...(await loadModelSettings(context, tools, 8192)),
    maxSteps: 20,
  });
  if (draft.tree() === tree) throw new SluiceError('model_error', `The model changed none of ${files.join(', ')}.`);
  return draft.tree();
}
