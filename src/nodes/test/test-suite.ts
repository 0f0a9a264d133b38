// Works out which test commands a node should run, from its config and from the repository's projects, and runs them.

import { sum, unique } from '../../collections.ts';
import type { TreeTestResult } from '../../engine/result.ts';
import { listNodes } from '../../engine/run.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { DetectionSettings } from '../../toolchain/projects/configure.ts';
import type { TestCounts } from '../../toolchain/reports/test-results.ts';
import { anyFailed, anyPassed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import type { CommandContext, NodeContext, NodeInputs } from '../node-context.ts';
import { type EnvVars, stringifyEnvVars } from '../shared/config-keys.ts';
import { BuildFailed, isSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { runProjectTests, type TestCommandRun } from './run-project-tests.ts';

export interface TestSettings {
  /** A command that runs in the root instead of the projects' configured or detected test commands. */
  replacement?: string;
  env: Record<string, string>;
  timeoutMs?: number;
}

/** Test settings for which at least one test command was found. */
export interface TestSuite extends TestSettings {
  /** One shell command that would run all of the tests. It is only shown to people and models. */
  command: string;
}

export interface TestConfig {
  test_command?: string;
  env_vars?: EnvVars;
  timeout_seconds?: number;
}

export function toTestSettings(config: TestConfig): TestSettings {
  const { test_command: command, env_vars: env = {}, timeout_seconds: seconds } = config;
  const replacement = command === 'auto' ? undefined : command;
  return { replacement, env: stringifyEnvVars(env), timeoutMs: seconds && seconds * 1000 };
}

/** Returns the settings for project detection. A replacement command becomes the repository's only test command. */
export function toProjectSettings({ configuration }: NodeInputs, { replacement }: TestSettings): DetectionSettings {
  if (replacement === undefined) return configuration;
  const others = configuration.projects?.filter(({ path }) => path !== '.');
  const root = configuration.projects?.find(({ path }) => path === '.');
  const projects = others && [
    { ...root, path: '.', test: replacement },
    ...others.map((project) => ({ ...project, test: false as const })),
  ];
  return { ...configuration, test: replacement, testSource: "the pipeline's test_command", projects };
}

export function suiteFromCommand(command: string, env: Record<string, string> = {}): TestSuite {
  return { command, replacement: command, env };
}

/** Returns the suite that a node's config names, or undefined if `test_command` is `auto` and no tests are found. */
export async function findTestSuite(context: NodeContext, config: TestConfig): Promise<TestSuite | undefined> {
  const settings = toTestSettings(config);
  const { affected } = await context.findProjects(context.tree, toProjectSettings(context, settings));
  const scripts = affected
    .flatMap((project) => project.test)
    .map(({ script, directory = '.' }) => (directory === '.' ? script : `(cd ${shellQuote(directory)} && ${script})`));
  return scripts.length > 0 ? { ...settings, command: scripts.join(' && ') } : undefined;
}

/** Returns the suite that will test the final patch: that of the pipeline's test node, or else the repository's own. */
export function findPipelineSuite(context: NodeContext): Promise<TestSuite | undefined> {
  return findTestSuite(context, listNodes(context.run).find(({ checkKind }) => checkKind === 'tests')?.config ?? {});
}

/** The result of running all affected projects' tests on one tree. */
export interface TestSuiteRun extends TreeTestResult {
  /** Undefined if the tests did not run to their end. */
  run?: TestRun;
  log?: string;
}

/**
 * Runs the affected projects' tests once, with no reruns and no baseline. Nodes use it to check their own edits.
 * Throws if the command policy or the sandbox refuses a command.
 */
export async function runTestSuite(context: CommandContext, tests: TestSettings, tree: string): Promise<TestSuiteRun> {
  const settings = toProjectSettings(context, tests);
  const runs: TestCommandRun[] = [];
  try {
    for (const { path: project, test: commands } of (await context.findProjects(tree, settings)).affected) {
      const target = { tree, project, settings, env: tests.env, timeoutMs: tests.timeoutMs, build: true };
      if (commands.length > 0) runs.push(...(await runProjectTests(context, { target, commands, reruns: 0 })));
    }
  } catch (error) {
    if (!isSetupOrBuildFailure(error)) throw error;
    const outcome = error instanceof BuildFailed ? 'failed' : 'untested';
    return { tree, outcome, detail: error.message.replace(/\.$/, ''), log: error.log };
  }
  for (const warning of runs.flatMap(({ warnings }) => warnings)) context.note(warning);
  const run = combineTestRuns(runs);
  return { tree, ...describeTestRun(run), run: runs.some(({ stopped }) => stopped) ? undefined : run, log: run?.log };
}

/** Combines the results of several commands. The outcome and the log come from the worst result. */
export function combineTestRuns(runs: readonly TestCommandRun[]): TestCommandRun | undefined {
  const worst =
    runs.find(({ outcome }) => outcome === 'failed') ?? runs.find(anyFailed) ?? runs.find(anyPassed) ?? runs[0];
  if (!worst) return undefined;
  const coverages = runs.flatMap(({ coverage }) => coverage ?? []);
  const fileCoverages = runs.flatMap(({ coverageByFile }) => [...(coverageByFile ?? [])]);
  return {
    ...worst,
    // A command that passes without counts, such as a type check, does not prevent a total for the other commands.
    counts: sumCounts(runs.filter((run) => run.counts || anyFailed(run))),
    failures: runs.flatMap(({ failures }) => failures),
    modifiedFiles: unique(runs.flatMap(({ modifiedFiles }) => modifiedFiles)),
    coverage: coverages.length > 0 ? Math.min(...coverages) : undefined,
    coverageByFile: coverages.length > 0 ? new Map(fileCoverages) : undefined,
  };
}

/** Returns undefined unless every run has counts, because a partial sum would be mistaken for the total. */
function sumCounts(runs: readonly TestCommandRun[]): TestCounts | undefined {
  if (runs.length === 0 || runs.some(({ counts }) => !counts)) return undefined;
  const total = (key: keyof TestCounts): number => sum(runs.map(({ counts }) => counts?.[key] ?? 0));
  return { passed: total('passed'), failed: total('failed'), skipped: total('skipped') };
}

/** Says whether a run shows that its tree works. The result on the merge base plays no part in this. */
export function describeTestRun(run: TestCommandRun | undefined): Omit<TreeTestResult, 'tree'> {
  const untested = (detail: string) => ({ outcome: 'untested' as const, detail });
  if (!run) return untested('no test command was found');
  const { outcome, counts, failures, exitCode, coverage, modifiedFiles, stopped } = run;
  if (stopped) return { outcome: 'failed', detail: stopped.replace(/\.$/, '') };
  if (outcome === 'failed') {
    const tests = counts?.failed ? pluralize(Math.max(counts.failed, failures.length), 'test') : 'the tests';
    if (failures.length === 0) return { outcome, detail: `${tests} failed (exit code ${exitCode})` };
    return { outcome, detail: `${tests} failed: ${abbreviateList(failures.map(({ name }) => name))}` };
  }
  if (outcome === 'disputed') return untested(`the test command succeeded, but ${run.dispute}`);
  if (outcome === 'none') return untested('the test command found no tests');
  if (!anyPassed(run)) return untested('the test command succeeded, but no test passed');
  if (modifiedFiles.length > 0) return untested(`the tests passed, but rewrote ${abbreviateList(modifiedFiles)}`);
  const covered = coverage === undefined ? '' : `, ${Math.floor(coverage)}% of lines covered`;
  return { outcome, detail: `${counts ? pluralize(counts.passed, 'test') : 'the tests'} passed${covered}` };
}
