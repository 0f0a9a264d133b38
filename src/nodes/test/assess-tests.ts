// Tests every affected project on a tree, and compares the results with a baseline tree where that is needed.

import { type Assessment, type AssessmentResult, blocksVerdict } from '../../engine/assessment.ts';
import { pluralize } from '../../text/format.ts';
import { truncateEnd } from '../../text/plain.ts';
import { affectedProjects } from '../../toolchain/projects/affected.ts';
import { compareCommands } from '../../toolchain/projects/compare-commands.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import { anyFailed, anyPassed } from '../../toolchain/test-run/run-tests.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';
import type { BaselineTree } from '../shared/baseline.ts';
import { createBaselineRunner } from '../shared/compare-with-baseline.ts';
import { findMergeRemedy, findServiceRemedy, findVariableRemedy, formatCommand } from '../shared/remedies.ts';
import { assessRemovedCommands } from '../shared/removed-commands.ts';
import { assessSetupOrBuildFailure, isSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { compareTestRun, type TestBaseline, toTestBaseline } from './compare-tests.ts';
import { runOrReuse } from './kept-runs.ts';
import { runProjectTests, type TestCommandRun } from './run-project-tests.ts';
import { type TestSettings, toProjectSettings } from './test-suite.ts';

/** The results of all affected projects' tests on one tree. */
export interface AssessedTests {
  tree: string;
  assessments: Assessment[];
  runs: TestCommandRun[];
  /** The files that Sluice's patch changes and that belong to no project whose tests passed. */
  untestedFiles: string[];
  /** The output that best explains the result. */
  log?: string;
}

type ProjectResult = Pick<AssessedTests, 'assessments' | 'runs' | 'log'> & { path: string };

export interface AssessorOptions extends TestSettings {
  reruns: number;
  /** If false, every failing test counts, even if it also fails on the merge base. */
  allowsOldFailures: boolean;
  /** Whether to keep the runs for a later node that tests the same tree in the same way. */
  keepsRuns?: boolean;
}

/**
 * Returns a function that tests one tree. It runs each project's tests at most once on each tree, apart from reruns.
 */
export function createTestAssessor(
  context: CommandContext,
  options: AssessorOptions,
): (tree: string, baseline: BaselineTree | undefined) => Promise<AssessedTests> {
  const { workspace, node } = context;
  const { env, timeoutMs, reruns } = options;
  const settings = toProjectSettings(context, options);
  const toTarget = (tree: string, project: string) => ({ tree, project, settings, env, timeoutMs, build: true });
  const runWithBaseline = createBaselineRunner<TestCommandRun, TestBaseline>(context, {
    phase: 'test',
    settings,
    run(tree, project, commands) {
      // A test that passes alone may still fail among the others, so a tree that may be pushed reruns the whole suite.
      const onlyFailed = tree === workspace.headTree || tree === workspace.mergeBase;
      const inputs = { target: toTarget(tree, project), commands, reruns, onlyFailed };
      return runOrReuse(context, { inputs, keep: options.keepsRuns }, (runner) => runProjectTests(runner, inputs));
    },
    isFailure: anyFailed,
    toBaseline: toTestBaseline,
    isCacheable: ({ interrupted }) => !interrupted,
    cacheInputs: (commands) => [commands, env],
  });

  async function assessProject(tree: string, project: Project, baseline?: BaselineTree): Promise<ProjectResult> {
    const { path, setup, build, test } = project;
    const common = { id: `${node.id} tests ${path}`, kind: 'tests' as const };
    const where = path === '.' ? '' : ` in ${path}`;
    const comparesFailures = options.allowsOldFailures || baseline?.tree !== workspace.mergeBase;
    const needsBaseline = (run: TestCommandRun, before: ProjectCommand[]): boolean =>
      anyFailed(run) ? comparesFailures : mayHaveLostTests(run, before, test);
    try {
      const assessments: Assessment[] = [];
      // A project without tests is still set up and built, because code that does not install or compile is broken.
      const hasCommands = setup.length + build.length + test.length > 0;
      const results = hasCommands ? await runWithBaseline(tree, project, baseline, needsBaseline) : undefined;
      const { runs = [], baselines, baselineCommands = [] } = results ?? {};
      for (const run of runs) {
        const isCompared = baseline && needsBaseline(run, baselineCommands);
        const result = compareTestRun(run, isCompared ? { phrase: baseline.phrase, baselines } : undefined);
        const command = formatCommand({ ...run.command, directory: '.' });
        const name = run.counts ? pluralize(run.counts.passed, 'test') : command;
        const flakyTests = run.flaky.length > 0 ? run.flaky : run.passedOnRerun ? [command + where] : undefined;
        assessments.push({ ...common, name: name + where, flakyTests, ...(await addRemedy(context, run, result)) });
      }
      if (test.length === 0) {
        const name = `the build${where}`;
        if (build.length > 0) assessments.push({ id: common.id, name, outcome: 'passed', summary: `${name} passed` });
        assessments.push({ ...common, name: `tests${where}`, ...assessMissingTests(project, where) });
      }
      return { path, assessments, runs, log: (runs.find(anyFailed) ?? runs.at(-1))?.log };
    } catch (error) {
      if (!isSetupOrBuildFailure(error)) throw error;
      const result = await assessSetupOrBuildFailure(context, error, toTarget(tree, path), baseline);
      return { path, assessments: [{ ...common, name: `tests${where}`, ...result }], runs: [], log: error.log };
    }
  }

  return async (tree: string, baseline: BaselineTree | undefined): Promise<AssessedTests> => {
    const { all, affected } = await context.findProjects(tree, settings);
    const results: ProjectResult[] = [];
    for (const project of affected) {
      for (const { what, reason, phase } of project.skipped) {
        if (phase !== 'lint' && phase !== 'format') context.reportSkipped(what, reason);
      }
      // If a tested project depends on a project without tests, both are set up and built together.
      const isDependency = affected.some(({ test, dependsOn }) => test.length > 0 && dependsOn.includes(project.path));
      if (project.test.length > 0 || !isDependency) results.push(await assessProject(tree, project, baseline));
    }
    const removed = baseline ? await assessRemovedCommands(context, { phase: 'test', tree, baseline, settings }) : [];
    const assessments = [...results.flatMap((result) => result.assessments), ...removed];
    if (assessments.length === 0) {
      const summary = 'the change touches no project that has tests';
      assessments.push({ id: `${node.id} tests`, name: 'tests', kind: 'tests', outcome: 'absent', summary });
    }
    const mostRelevant =
      results.find((result) => findByOutcome(result.assessments, 'failed')) ??
      results.find((result) => result.assessments.some(blocksVerdict) || result.runs.some(anyFailed)) ??
      results.at(-1);
    const tested = results.filter((result) => result.runs.some(anyPassed)).map(({ path }) => path);
    const patched = (await workspace.edits(tree)).files.map(({ path }) => path);
    return {
      tree,
      // If the change removed the tests, the report must not also say that there are none.
      assessments: assessments.filter(({ outcome }) => removed.length === 0 || outcome !== 'absent'),
      runs: results.flatMap((result) => result.runs),
      untestedFiles: patched.filter((file) => !affectedProjects(all, [file]).some(({ path }) => tested.includes(path))),
      log: mostRelevant?.log,
    };
  };
}

export function findByOutcome(assessments: Assessment[], outcome: Assessment['outcome']): Assessment | undefined {
  return assessments.find((each) => each.outcome === outcome);
}

/**
 * A command may succeed only because the change emptied it: it ran no test, or it was rewritten and prints no counts.
 */
function mayHaveLostTests(run: TestCommandRun, before: ProjectCommand[], after: ProjectCommand[]): boolean {
  const isNew = compareCommands(before, [run.command]).gained.length > 0;
  return !anyPassed(run) || (!run.counts && isNew && compareCommands(before, after).lost.length > 0);
}

function assessMissingTests({ configured, skipped }: Project, where: string): AssessmentResult {
  if (configured.includes('test')) return { outcome: 'absent', summary: `the tests${where} are turned off` };
  const unsupported = skipped.find(({ phase }) => phase === 'test');
  if (!unsupported) {
    const remedy = 'Set `test:` in .github/sluice.yml to add them.';
    return { outcome: 'absent', summary: `no tests were found${where}`, remedy };
  }
  const remedy = `${unsupported.what}: ${unsupported.reason} Set \`test:\` in .github/sluice.yml to a command that runs here, or to false.`;
  return { outcome: 'unchecked', summary: `Sluice cannot run the tests${where} as CI does`, remedy };
}

/** Adds advice for a maintainer if the tests seem to fail because of how the job is set up. */
async function addRemedy(
  context: NodeContext,
  run: TestCommandRun,
  result: AssessmentResult,
): Promise<AssessmentResult> {
  if (!anyFailed(run)) return result;
  const error = [run.excerpt, ...run.failures.map(({ message }) => message)].join('\n');
  const variableRemedy = await findVariableRemedy(context, error);
  if (variableRemedy && result.outcome === 'preexisting') {
    // These tests fail on every commit until the variable is passed on, so they do not check the change.
    const summary = 'the tests fail without a variable that commands do not receive';
    return { outcome: 'unchecked', summary, remedy: variableRemedy, excerpt: truncateEnd(error.trim(), 1000) };
  }
  const remedy = (await findMergeRemedy(context, run.command)) ?? variableRemedy ?? (await findServiceRemedy(context));
  return { ...result, remedy: remedy ?? result.remedy };
}
