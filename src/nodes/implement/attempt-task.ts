// Makes one attempt at one task. A model edits the task's files, and a command verifies the result.

import { askForText } from '../../agent/ask.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { SluiceError } from '../../errors.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { truncateStart } from '../../text/plain.ts';
import { anyFailed, anyPassed, runTests, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { createScopedTools, scopeOfPaths } from '../generate/shared/generate-edit.ts';
import type { CommandContext, EditContext, ModelContext } from '../node-context.ts';
import { requireModel, withNodeSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { runTestSuite, type TestSuite } from '../test/test-suite.ts';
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
  context: ModelContext<{ build_command?: string }> & CommandContext & EditContext;
  plan: WorkPlan;
  task: PlanTask;
  tree: string;
  /** The repository's own tests, from the trusted configuration. */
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
  const { context, task, tree, suite } = attempt;
  if (task.verify === 'review' || task.verify === 'manual')
    return { tree: await editWithModel(attempt, { tree, step: 'all', files: task.files }) };
  const configured = task.verify === 'test' ? suite?.command : context.config.build_command;
  const command = task.command?.trim() || configured;
  const advice = `Set ${task.verify}_command on the TaskRunner.`;
  if (!command) throw new SluiceError('refused', `There is no command to verify this task. ${advice}`);
  const origin = command === configured ? 'configuration' : 'model';
  const verify = async (edited: string): Promise<TestRun> => {
    const timeoutMs = context.config.timeout_seconds && context.config.timeout_seconds * 1000;
    if (suite && command === suite.command) {
      const { run, detail, log = '' } = await runTestSuite(context, { ...suite, timeoutMs }, edited);
      if (run) return run;
      throw new SluiceError('command_failed', `${detail}.\n${truncateStart(log, 3000)}`);
    }
    return context.withFolder((folder) => runTests(folder, { script: command }), { tree: edited, origin, timeoutMs });
  };

  let editStep: EditStep = { tree, step: 'all', files: task.files };
  let failingRun: TestRun | undefined;
  if (task.verify === 'test') {
    const withTest = await editWithModel(attempt, { tree, step: 'test', files: task.files.filter(isTestPath) });
    failingRun = await verify(withTest);
    if (!anyFailed(failingRun))
      throw new SluiceError('tests_failed', 'Its test did not fail before the code was written, so it proves nothing.');
    const files = task.files.filter((path) => !isTestPath(path));
    editStep = { tree: withTest, step: 'code', files, output: failingRun.log };
  }
  const edited = await editWithModel(attempt, editStep);
  const finalRun = await verify(edited);
  if (anyFailed(finalRun) || (failingRun && !anyPassed(finalRun))) {
    const problem = `\`${command}\` does not pass${formatFailedTests(finalRun)}`;
    throw new SluiceError('tests_failed', `${problem}.\n${truncateStart(finalRun.log, 3000)}`);
  }
  if (!failingRun) return { tree: edited, evidence: `\`${command}\` passed` };
  const evidence = `\`${command}\` failed with the new test${formatFailedTests(failingRun)}, and passed with the code`;
  return { tree: edited, evidence };
}

function formatFailedTests({ failures }: TestRun): string {
  const names = failures.slice(0, 3).map(({ name }) => name);
  return names.length > 0 ? ` (${names.join(', ')})` : '';
}

async function editWithModel(attempt: TaskAttempt, { tree, step, files, output }: EditStep): Promise<string> {
  const { context, plan, task, guidance, previousFailure } = attempt;
  const draft = context.openDraft({ strict: true, tree });
  const { problem, out_of_scope, contracts } = plan;
  const criteria = plan.criteria.filter(({ id }) => task.criteria.includes(id));
  const assignment = { id: task.id, title: task.title, description: task.description, criteria };
  const prompt = paragraphs(
    wrapUntrusted('the plan', JSON.stringify({ problem, out_of_scope, contracts }, null, 1)),
    wrapUntrusted('your task', JSON.stringify(assignment, null, 1)),
    output && wrapUntrusted('how the test fails', truncateStart(output, 3000)),
    previousFailure && wrapUntrusted('why the last attempt, now discarded, failed', previousFailure),
    `${STEP_INSTRUCTIONS[step]} You may change: ${files.join(', ')}`,
  );
  const tools = createScopedTools(draft, scopeOfPaths(files));
  const question = { system: paragraphs(SYSTEM_PROMPT, guidance), prompt, tools, maxTokens: 8192, maxSteps: 20 };
  await askForText(requireModel(context), await withNodeSettings(context, question));
  if (draft.tree() === tree) throw new SluiceError('model_error', `The model changed none of ${files.join(', ')}.`);
  return draft.tree();
}
