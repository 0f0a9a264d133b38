import { failedResult } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import { defineNode } from '../node-context.ts';
import { ANY_MAINTAINER, requestApproval } from '../publish/approval.ts';
import { openChangeRequests, rewindForChangeRequests } from '../shared/change-requests.ts';
import { integerKey, shellKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { readGuidance } from '../shared/prompt-parts.ts';
import { findTestSuite } from '../test/test-suite.ts';
import { attemptTask } from './attempt-task.ts';
import { MAX_TASK_ATTEMPTS, runTasks } from './schedule-tasks.ts';
import { requireWorkPlan } from './work-plan.ts';

interface Config {
  max_parallel: number;
  test_command: string;
  build_command?: string;
}

export const taskRunner = defineNode<Config>({
  name: 'TaskRunner',
  description: "Carries out a Planner's tasks, each within its own files, and keeps those that pass their checks.",
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard', escalates: true },
  timesEachCommand: true,
  role: () => 'check',
  keys: {
    max_parallel: integerKey(3, 'The most tasks at once.'),
    test_command: shellKey(
      'auto',
      'Verifies a task that has no command of its own. `auto` finds it as TestRunner does.',
    ),
    build_command: shellKey(undefined, 'The same, for a task that the build verifies.'),
  },
  async run(context) {
    const { config, ancestors } = context;
    const { plan } = requireWorkPlan(context);
    const model = requireModel(context);
    const objections = openChangeRequests(context);
    // With no gate before it, a blocker still has to be answered by somebody.
    if (objections.length > 0 && !ancestors.some(({ result }) => result?.approved)) {
      const answer = rewindForChangeRequests(context) ?? (await requestApproval(context, ANY_MAINTAINER, objections));
      if (answer.status !== 'success') return answer;
    }

    const suite = await findTestSuite(context, config);
    const paths = plan.tasks.flatMap(({ files }) => files);
    const system = await readGuidance(context, paths);
    const escalationModel = context.escalationModel ?? model;
    const progress = await runTasks(context, {
      tasks: plan.tasks,
      maxParallel: config.max_parallel,
      attempt: (task, { attempt, ...facts }) =>
        attemptTask({
          context,
          plan,
          task,
          system,
          ...facts,
          model: attempt === MAX_TASK_ATTEMPTS ? escalationModel : model,
          suite,
          commands: { test: suite?.command, build: config.build_command },
        }),
    });

    const passed = plan.tasks.filter(({ id }) =>
      progress.items.some((item) => item.id === id && item.state === 'done'),
    );
    const blocked = plan.tasks.length - passed.length;
    const summary = `${passed.length} of ${pluralize(plan.tasks.length, 'task')} done${blocked > 0 ? `; ${blocked} blocked, for a person to finish` : ''}`;
    const data = { tasks: progress.items };
    if (passed.length === 0) return failedResult({ kind: 'refused', message: summary }, { data });
    const fixes = passed.map(({ id, title, files }) => ({
      title: `${id}: ${title}`,
      paths: files,
      findings: [],
      commitType: 'feat',
    }));
    const pullRequest = { title: plan.title, draft: blocked > 0 };
    return { status: 'success', summary, data, edited: progress.tree, fixes, pullRequest };
  },
});
