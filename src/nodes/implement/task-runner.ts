import { failedResult } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import { defineNode } from '../define-node.ts';
import { ANY_MAINTAINER, openChangeRequests, requestApproval, rewindForChangeRequests } from '../publish/approval.ts';
import { integerKey, shellKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { readGuidance } from '../shared/prompt-parts.ts';
import { findTestSuite } from '../test/test-suite.ts';
import { attemptTask } from './attempt-task.ts';
import { MAX_TASK_ATTEMPTS, runTasks } from './schedule-tasks.ts';
import { requireWorkPlan, taskFixPrefix } from './work-plan.ts';

export const taskRunner = defineNode({
  name: 'TaskRunner',
  description:
    "Implements a Planner's tasks, and keeps the tasks that pass their verification. Each task may change only its own files.",
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard', escalates: true },
  timesEachCommand: true,
  role: () => 'check',
  resultKeys: ['tasks'],
  keys: {
    max_parallel: integerKey(3, 'The maximum number of tasks that run at once.'),
    test_command: shellKey(
      'auto',
      'The command that verifies a task with `verify: test` and no command of its own. `auto` detects it in the same way as TestRunner.',
    ),
    build_command: shellKey(
      undefined,
      'The command that verifies a task with `verify: build` and no command of its own.',
    ),
  },
  async run(context) {
    const { config, ancestors } = context;
    const { plan } = requireWorkPlan(context);
    const model = requireModel(context);
    const changeRequests = openChangeRequests(context);
    // If no gate came before this node, a person must still decide on the reviewers' change requests.
    if (changeRequests.length > 0 && !ancestors.some(({ result }) => result?.approved)) {
      const outcome =
        rewindForChangeRequests(context) ?? (await requestApproval(context, ANY_MAINTAINER, changeRequests));
      if (outcome.status !== 'success') return outcome;
    }

    const suite = await findTestSuite(context, config);
    const paths = plan.tasks.flatMap(({ files }) => files);
    const guidance = await readGuidance(context, paths);
    const escalated = { ...context, model: context.escalationModel ?? model };
    const progress = await runTasks(context, {
      tasks: plan.tasks,
      maxParallel: config.max_parallel,
      attempt: (task, { attempt, ...input }) =>
        attemptTask({
          context: attempt === MAX_TASK_ATTEMPTS ? escalated : context,
          plan,
          task,
          guidance,
          suite,
          ...input,
        }),
    });

    const done = plan.tasks.filter(({ id }) => progress.items.some((item) => item.id === id && item.state === 'done'));
    const blocked = plan.tasks.length - done.length;
    let summary = `${done.length} of ${pluralize(plan.tasks.length, 'task')} done`;
    if (blocked > 0) summary += `; ${blocked} blocked, for a person to finish`;
    const data = { tasks: progress.items };
    if (done.length === 0) return failedResult({ kind: 'refused', message: summary }, { data });
    const fixes = done.map((task) => ({
      title: taskFixPrefix(task) + task.title,
      paths: task.files,
      findings: [],
      commitType: 'feat',
    }));
    const pullRequest = { title: plan.title, draft: blocked > 0 };
    return { status: 'success', summary, data, edited: progress.tree, fixes, pullRequest };
  },
});
