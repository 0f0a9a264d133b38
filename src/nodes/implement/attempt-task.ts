// One attempt at one task: a model edits the task's own files, and a command says whether that worked.

import { askForText } from '../../agent/ask.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { createEditTools, createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { SluiceError } from '../../errors.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { truncateStart } from '../../text/plain.ts';
import { anyFailed, anyPassed, runTests, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { restrictDraft, scopeOfPaths } from '../generate/shared/write-scope.ts';
import type { FullNodeContext } from '../node-context.ts';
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
  context: FullNodeContext<unknown>;
  plan: WorkPlan;
  task: PlanTask;
  model: ModelAccess;
  tree: string;
  /** The repository's own commands, from the trusted configuration. */
  commands: { test?: string; build?: string };
  /** The tests that `commands.test` stands for. */
  suite?: TestSuite;
  system?: string;
  /** Why the last attempt failed. */
  previousFailure?: string;
}

export interface CompletedTask {
  tree: string;
  /** What a command showed. Unset if only a person can tell. */
  evidence?: string;
}

/** Throws 'refused' where another attempt could not help, and any other SluiceError where it might. */
export async function attemptTask(assignment: TaskAttempt): Promise<CompletedTask> {
  const { task, tree, commands } = assignment;
  if (task.verify === 'review' || task.verify === 'manual')
    return { tree: await editWithModel(assignment, { tree, step: 'all', files: task.files }) };
  const command = task.command?.trim() || commands[task.verify];
  if (!command)
    throw new SluiceError('refused', `No command can verify it. Set ${task.verify}_command on the TaskRunner.`);
  const origin = command === commands[task.verify] ? 'configuration' : 'model';
  const check = async (at: string): Promise<TestRun> => {
    const { context, suite } = assignment;
    const timeoutMs = timeoutOf(assignment);
    if (suite && command === suite.command) {
      const { run, detail, log = '' } = await runTestSuite(context, { ...suite, timeoutMs }, at);
      if (run) return run;
      throw new SluiceError('command_failed', `${detail}.\n${truncateStart(log, 3000)}`);
    }
    return context.withFolder((folder) => runTests(folder, { script: command }), { tree: at, origin, timeoutMs });
  };

  let start = { tree, step: 'all' as keyof typeof STEP_INSTRUCTIONS, files: task.files, output: '' };
  let red: TestRun | undefined;
  if (task.verify === 'test') {
    const tested = await editWithModel(assignment, { tree, step: 'test', files: task.files.filter(isTestPath) });
    red = await check(tested);
    if (!anyFailed(red))
      throw new SluiceError('tests_failed', 'Its test did not fail before the code was written, so it proves nothing.');
    start = { tree: tested, step: 'code', files: task.files.filter((path) => !isTestPath(path)), output: red.log };
  }
  const edited = await editWithModel(assignment, start);
  const green = await check(edited);
  if (anyFailed(green) || (red && !anyPassed(green))) {
    throw new SluiceError(
      'tests_failed',
      `\`${command}\` does not pass${formatFailedTests(green)}.\n${truncateStart(green.log, 3000)}`,
    );
  }
  return {
    tree: edited,
    evidence: red
      ? `\`${command}\` failed with the new test${formatFailedTests(red)}, and passed with the code`
      : `\`${command}\` passed`,
  };
}

function timeoutOf({ context }: TaskAttempt): number | undefined {
  return context.config.timeout_seconds && context.config.timeout_seconds * 1000;
}

function formatFailedTests({ failures }: TestRun): string {
  return failures.length > 0
    ? ` (${failures
        .slice(0, 3)
        .map(({ name }) => name)
        .join(', ')})`
    : '';
}

async function editWithModel(
  { context, plan, task, model, system, previousFailure: setback }: TaskAttempt,
  {
    tree,
    step,
    files,
    output,
  }: { tree: string; step: keyof typeof STEP_INSTRUCTIONS; files: string[]; output?: string },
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
    setback && wrapUntrusted('why the last attempt, now discarded, failed', setback),
    `${STEP_INSTRUCTIONS[step]} You may change: ${files.join(', ')}`,
  );
  const tools = [...createReadTools(draft), ...createEditTools(restrictDraft(draft, scopeOfPaths(files)))];
  await askForText(model, {
    system: paragraphs(SYSTEM_PROMPT, system),
    prompt,
    ...(await loadModelSettings(context, tools, 8192)),
    maxSteps: 20,
  });
  if (draft.tree() === tree) throw new SluiceError('model_error', `The model changed none of ${files.join(', ')}.`);
  return draft.tree();
}
