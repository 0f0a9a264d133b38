// Tests every affected project on a tree, and compares with another tree where that is needed to judge the result.

import { type Assessment, type AssessmentResult, blocksVerdict } from '../../engine/assessment.ts';
import { pluralize } from '../../text/format.ts';
import { affectedProjects } from '../../toolchain/projects/affected.ts';
import { compareCommands } from '../../toolchain/projects/compare-commands.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import { anyFailed, anyPassed } from '../../toolchain/test-run/run-tests.ts';
import type { CommandContext } from '../node-context.ts';
import { type BaselineTree, cacheOnMergeBase } from '../shared/baseline.ts';
import { formatCommand } from '../shared/remedies.ts';
import { assessRemovedCommands } from '../shared/removed-commands.ts';
import { assessSetupOrBuildFailure, type BuildTarget, isSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { withAdvice } from './advice.ts';
import { type Baseline, baselineOf, compareTestRun } from './compare-tests.ts';
import { type CommandRun, runProjectTests } from './run-project-tests.ts';
import { projectSettingsOf, type TestSettings } from './test-suite.ts';

export interface TreeTests {
  tree: string;
  assessments: Assessment[];
  runs: CommandRun[];
  /** The files that Sluice's patch changes and that belong to no project whose tests passed. */
  uncovered: string[];
  /** The output that best explains the result. */
  log?: string;
}

type ProjectTests = Pick<TreeTests, 'assessments' | 'runs' | 'log'> & { path: string };

interface Options extends TestSettings {
  reruns: number;
  /** False makes every failing test count, even one that also fails on the merge base. */
  forgivesOldFailures: boolean;
}

export type TestAssessor = (tree: string, reference: BaselineTree | undefined) => Promise<TreeTests>;

/** The function that it returns runs each project's tests at most once on each tree, reruns apart. */
export function createTestAssessor(context: CommandContext, options: Options): TestAssessor {
  const settings = projectSettingsOf(context, options);
  const { env, timeoutMs, reruns } = options;
  const targetOf = (tree: string, project: string): BuildTarget => ({
    tree,
    project,
    settings,
    env,
    timeoutMs,
    build: true,
  });
  const started = new Map<string, Promise<CommandRun[]>>();

  function run(target: BuildTarget, commands: ProjectCommand[]): Promise<CommandRun[]> {
    const key = JSON.stringify([target.tree, target.project, commands]);
    // A test that passes alone may still fail among the others. That is not good enough for a tree that may be pushed.
    const onlyFailed = [context.workspace.headTree, context.workspace.mergeBase].includes(target.tree);
    const runs = started.get(key) ?? runProjectTests(context, { target, commands, reruns, onlyFailed });
    started.set(key, runs);
    return runs;
  }

  async function commandsIn(tree: string, path: string): Promise<ProjectCommand[]> {
    return (await context.findProjects(tree, settings)).all.find((project) => project.path === path)?.test ?? [];
  }

  /** Undefined if set-up or the build fails there. */
  function baselines(target: BuildTarget, commands: ProjectCommand[]): Promise<Baseline[] | undefined> {
    if (commands.length === 0) return Promise.resolve([]);
    const isLasting = (found?: Baseline[]): boolean => found?.every(({ interrupted }) => !interrupted) ?? false;
    return cacheOnMergeBase(context, { tree: target.tree, inputs: [commands, env], isLasting }, () =>
      run(target, commands).then(
        (runs) => runs.map(baselineOf),
        (error: unknown) => (isSetupOrBuildFailure(error) ? undefined : Promise.reject(error)),
      ),
    );
  }

  /** Runs the commands on the target's tree, and on the reference if any result needs a comparison. */
  async function judgeCommands(
    target: BuildTarget,
    commands: ProjectCommand[],
    reference?: BaselineTree,
  ): Promise<Judged[]> {
    let runs = await run(target, commands);
    if (!reference || !target.project) return runs.map((each) => ({ run: each, judgement: compareTestRun(each) }));
    const there = { ...target, tree: reference.tree };
    const before = await commandsIn(reference.tree, target.project);
    const isCompared = (each: CommandRun): boolean =>
      anyFailed(each)
        ? options.forgivesOldFailures || reference.tree !== context.workspace.mergeBase
        : mayBeEmptied(each, { before, now: commands });
    let found = runs.some(isCompared) ? await baselines(there, before) : [];

    // In `a && b`, an old failure of `a` would hide whatever the change does to `b`.
    if (found?.some(anyFailed) && runs.some((each) => anyFailed(each) && each.command.parts)) {
      runs = await run(target, commands.flatMap(partsOf));
      found = await baselines(there, before.flatMap(partsOf));
    }
    const compared = { phrase: reference.phrase, baselines: found };
    return runs.map((each) => ({
      run: each,
      judgement: compareTestRun(each, isCompared(each) ? compared : undefined),
    }));
  }

  async function assessProject(tree: string, project: Project, reference?: BaselineTree): Promise<ProjectTests> {
    const { path } = project;
    const target = targetOf(tree, path);
    const common = { id: `${context.node.id} tests ${path}`, kind: 'tests' as const };
    const where = path === '.' ? '' : ` in ${path}`;
    const nothingToTest = project.test.length === 0;
    try {
      // Code that does not install or compile is broken, even if it has no tests.
      const isIdle = nothingToTest && project.setup.length + project.build.length === 0;
      const judged = isIdle ? [] : await judgeCommands(target, project.test, reference);
      const assessments: Assessment[] = [];
      for (const { run: each, judgement } of judged) {
        const name = `${each.counts ? pluralize(each.counts.passed, 'test') : formatCommand({ ...each.command, directory: '.' })}${where}`;
        assessments.push({ ...common, name, ...(await withAdvice(context, each, judgement)) });
      }
      if (nothingToTest) {
        const built = { ...common, kind: undefined, name: `the build${where}`, summary: `the build${where} passed` };
        if (project.build.length > 0) assessments.push({ ...built, outcome: 'passed' });
        assessments.push({ ...common, name: `tests${where}`, ...whyNoTests(project, where) });
      }
      const runs = judged.map((each) => each.run);
      const log = (runs.find(anyFailed) ?? runs.at(-1))?.log;
      return { path, assessments, runs, log };
    } catch (error) {
      if (!isSetupOrBuildFailure(error)) throw error;
      const judgement = await assessSetupOrBuildFailure(context, error, { target, reference });
      return { path, assessments: [{ ...common, name: `tests${where}`, ...judgement }], runs: [], log: error.log };
    }
  }

  return async (tree, reference) => {
    const { all, affected } = await context.findProjects(tree, settings);
    const parts: ProjectTests[] = [];
    for (const project of affected) {
      for (const { what, reason, phase } of project.skipped) {
        if (phase !== 'lint' && phase !== 'format') context.reportSkipped(what, reason);
      }
      // A project without tests is set up and built along with the tested project that uses it.
      const isUsed = affected.some(({ test, dependsOn }) => test.length > 0 && dependsOn.includes(project.path));
      if (project.test.length > 0 || !isUsed) parts.push(await assessProject(tree, project, reference));
    }
    const removed = reference ? await assessRemovedCommands(context, { phase: 'test', tree, reference, settings }) : [];
    const assessments = [...parts.flatMap((part) => part.assessments), ...removed];
    if (assessments.length === 0) {
      const summary = 'the change touches no project that has tests';
      assessments.push({ id: `${context.node.id} tests`, name: 'tests', kind: 'tests', outcome: 'absent', summary });
    }
    const failing = parts.find((part) => part.assessments.some(({ outcome }) => outcome === 'failed'));
    const troubled = failing ?? parts.find((part) => part.assessments.some(blocksVerdict) || part.runs.some(anyFailed));
    const tested = parts.filter((part) => part.runs.some(anyPassed)).map(({ path }) => path);
    const edited = (await context.workspace.edits(tree)).files.map(({ path }) => path);
    return {
      tree,
      // A project whose tests were removed is not one that never had any.
      assessments: assessments.filter(({ outcome }) => removed.length === 0 || outcome !== 'absent'),
      runs: parts.flatMap((part) => part.runs),
      uncovered: edited.filter((file) => !affectedProjects(all, [file]).some(({ path }) => tested.includes(path))),
      log: (troubled ?? parts.at(-1))?.log,
    };
  };
}

interface Judged {
  run: CommandRun;
  judgement: AssessmentResult;
}

function partsOf(command: ProjectCommand): ProjectCommand[] {
  return command.parts ?? [command];
}

/** A command that succeeds may have been emptied by the change: it ran no test, or was rewritten and counts none. */
function mayBeEmptied(run: CommandRun, { before, now }: Record<'before' | 'now', ProjectCommand[]>): boolean {
  const isNew = compareCommands(before, [run.command]).gained.length > 0;
  return !anyPassed(run) || (!run.counts && isNew && compareCommands(before, now).lost.length > 0);
}

function whyNoTests({ configured, skipped }: Project, where: string): AssessmentResult {
  if (configured.includes('test')) return { outcome: 'absent', summary: `the tests${where} are turned off` };
  const refused = skipped.find(({ phase }) => phase === 'test');
  if (!refused) {
    const remedy = 'Set `test:` in .github/sluice.yml to add them.';
    return { outcome: 'absent', summary: `no tests were found${where}`, remedy };
  }
  return {
    outcome: 'unchecked',
    summary: `Sluice cannot run the tests${where} as CI does`,
    remedy: `${refused.what}: ${refused.reason} Set \`test:\` in .github/sluice.yml to a command that runs here, or to false.`,
  };
}
