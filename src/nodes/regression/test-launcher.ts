// Runs test commands for a RegressionCheck, within the node's time limit and under the policy for tests.

import { listNodes } from '../../engine/run.ts';
import { SluiceError } from '../../errors.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import type { CommandContext } from '../node-context.ts';
import { withPolicyOf } from '../shared/policy-of.ts';
import { runProjectTests, type TestCommandRun } from '../test/run-project-tests.ts';
import { combineTestRuns, toProjectSettings, toTestSettings } from '../test/test-suite.ts';

interface TestRequest {
  project: Project;
  commands: ProjectCommand[];
  tree: string;
  /** The tree that set-up runs on. The default is `tree`, so that nothing is installed from other source. */
  setupTree?: string;
  /** A time limit for each command, if it is shorter than the node's remaining time. */
  timeoutMs?: number;
}

/** `slowestMs` is the time that the longest command took, which may be the build. */
export type TimedTestRun = TestCommandRun & { slowestMs: number };

export interface TestLauncher {
  /** The projects of the pull request's commit, with the test commands that the pipeline uses. */
  projects: Project[];
  /** Throws if set-up or the build fails, if a command is refused, or if the node's time is used up. */
  run(request: TestRequest): Promise<TimedTestRun>;
}

/** The limit for all of the node's builds and tests together, unless `timeout_seconds` is set. */
const DEFAULT_TIMEOUT_SECONDS = 600;

export async function createTestLauncher(context: CommandContext): Promise<TestLauncher> {
  const tester = listNodes(context.run).find(({ checkKind }) => checkKind === 'tests');
  const tests = toTestSettings(tester?.config ?? {});
  const settings = toProjectSettings(context, tests);
  const limitSeconds = context.config.timeout_seconds ?? DEFAULT_TIMEOUT_SECONDS;
  let remainingMs = limitSeconds * 1000;

  async function run({ project, commands, tree, setupTree = tree, timeoutMs }: TestRequest): Promise<TimedTestRun> {
    if (remainingMs <= 0) {
      throw new SluiceError(
        'timeout',
        `The node used up its ${limitSeconds} s. To allow more, raise its timeout_seconds.`,
      );
    }
    let slowestMs = 0;
    const watch = (folder: WorkFolder): WorkFolder => ({
      ...folder,
      async run(command) {
        const start = Date.now();
        return folder.run(command).finally(() => {
          remainingMs -= Date.now() - start;
          slowestMs = Math.max(slowestMs, Date.now() - start);
        });
      },
    });
    const watched: CommandContext = {
      ...context,
      withFolder: (work, options) => context.withFolder((folder) => work(watch(folder)), options),
    };
    const limit = Math.min(remainingMs, timeoutMs ?? remainingMs);
    const target = { tree, setupTree, project: project.path, settings, env: tests.env, timeoutMs: limit, build: true };
    const runs = await runProjectTests(withPolicyOf(watched, 'TestRunner'), { target, commands, reruns: 0 });
    const combined = combineTestRuns(runs);
    if (!combined) throw new SluiceError('configuration', 'The project has no test command.');
    return { ...combined, slowestMs };
  }

  return { projects: (await context.findProjects(context.workspace.headTree, settings)).all, run };
}
