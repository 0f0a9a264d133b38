// Finds what the pull request broke among the build, the tests and the lint commands, and turns it into a task for a repair.

import { sum } from '../../collections.ts';
import type { Assessment } from '../../engine/assessment.ts';
import { ancestorsOf, listNodes, type NodeState } from '../../engine/run.ts';
import { type CheckScripts, findExecutedFiles } from '../../policy/evasions.ts';
import { formatLocation } from '../../text/location.ts';
import { truncateEnd, truncateStart } from '../../text/plain.ts';
import { findFormatters } from '../../toolchain/formatters/find.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import { formatTree } from '../fix/formatting.ts';
import { lintLikeEarlierNodes } from '../lint/lint-commands.ts';
import type { CommandContext } from '../node-context.ts';
import { type BaselineTree, mergeBaseBaseline } from '../shared/baseline.ts';
import { withPolicyOf } from '../shared/policy-of.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { ignoreSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { type AssessedTests, createTestAssessor } from '../test/assess-tests.ts';
import { combineTestRuns, toProjectSettings, toTestSettings } from '../test/test-suite.ts';
import type { RepairFailure } from './ask-for-repair.ts';
import type { RepairTask } from './repair.ts';

const MAX_LOG_BYTES = 6000;
const MAX_LINT_FINDINGS = 30;

const failuresIn = (assessments: Assessment[]): Assessment[] =>
  assessments.filter(({ outcome }) => outcome === 'failed');

/**
 * Returns undefined if the pull request broke nothing that an edit can repair, or if no later node would test a repair.
 * That node reuses these test runs, so a sound pull request is still tested only once.
 */
export async function findBrokenChecks(context: CommandContext): Promise<RepairTask | undefined> {
  const { workspace, tree, ancestors } = context;
  const baseline = mergeBaseBaseline(context);
  const tester = listLaterNodes(context).find(({ checkKind, condition }) => checkKind === 'tests' && !condition);
  if (!baseline || !tester || tester.config.test_head === false || context.run.subject.installScriptsOff)
    return undefined;

  const settings = { ...toTestSettings(tester.config), reruns: Number(tester.config.retry_flaky ?? 1) };
  const assessTests = createTestAssessor(withPolicyOf(context, tester.type), {
    ...settings,
    allowsOldFailures: true,
    keepsRuns: true,
  });
  const onHead = await assessTests(workspace.headTree, baseline);
  const lintFails = failuresIn(ancestors.flatMap(({ result }) => result?.assessments ?? [])).some(
    ({ kind }) => kind === 'lint',
  );
  const broken = failuresIn(onHead.assessments);
  if ((broken.length === 0 && !lintFails) || broken.some(({ needsPerson }) => needsPerson)) return undefined;

  const checkAll = async (target: string, withLint: boolean): Promise<RepairFailure | undefined> => {
    const tests = await assessTests(target, baseline);
    return combineFailures([
      describeTestFailure(tests),
      withLint ? await findLintFailure(context, target, baseline) : undefined,
    ]);
  };
  // An earlier node's patch may have repaired it already.
  const failure = await checkAll(tree, lintFails);
  if (!failure) return undefined;
  const { affected } = await context.findProjects(tree, toProjectSettings(context, settings));
  return {
    failure,
    scripts: listCheckScripts(affected),
    check: async (target) =>
      (await checkAll(target, true)) ?? findLostTests(onHead, await assessTests(target, baseline)),
  };
}

function listLaterNodes({ run, node }: CommandContext): NodeState[] {
  return listNodes(run).filter(({ id }) => ancestorsOf(run, id).includes(node));
}

export function combineFailures(failures: (RepairFailure | undefined)[]): RepairFailure | undefined {
  const present = failures.filter((failure) => failure !== undefined);
  if (present.length === 0) return undefined;
  return {
    summary: present.map(({ summary }) => summary).join(', and '),
    details: paragraphs(...present.map(({ details }) => details)),
    places: present.flatMap(({ places }) => places),
  };
}

export function describeTestFailure({ assessments, runs, log = '' }: AssessedTests): RepairFailure | undefined {
  const failed = failuresIn(assessments);
  if (failed.length === 0) return undefined;
  const causes = failed.flatMap((each) => each.causes ?? []);
  // The output would also show the old and the flaky failures, so it is left out if there are any.
  const hasOnlyNewFailures =
    sum(runs.map(({ failures }) => failures.length)) <= causes.length &&
    !runs.some(({ passedOnRerun, flaky }) => passedOnRerun || flaky.length > 0);
  const listed = causes.map(
    ({ name, path = '', line, message = '' }) =>
      `${name} ${formatLocation({ path, line })}\n${truncateEnd(message, 1500)}`,
  );
  return {
    summary: failed.map(({ summary }) => summary).join(', and '),
    details: paragraphs(
      ...listed,
      hasOnlyNewFailures && paragraphs(failed[0]?.excerpt, truncateStart(log, MAX_LOG_BYTES)),
    ),
    places: causes.flatMap(({ path, line = 1 }) => (path ? { path, line } : [])),
  };
}

/** A failure that a later LintFixer removes at no cost is not a failure here. */
export async function findLintFailure(
  context: CommandContext,
  tree: string,
  baseline: BaselineTree,
): Promise<RepairFailure | undefined> {
  const lint = async (target: string): Promise<RepairFailure | undefined> => {
    const { assessments, findings } = await lintLikeEarlierNodes(withPolicyOf(context, 'TestRunner'), target, baseline);
    const failed = failuresIn(assessments).filter(({ needsPerson }) => !needsPerson);
    if (failed.length === 0) return undefined;
    const places = findings.slice(0, MAX_LINT_FINDINGS);
    const listed = places.map(
      (each) => `${formatLocation(each)}: ${each.message}${each.rule ? ` (${each.rule})` : ''}`,
    );
    const details = listed.join('\n') || paragraphs(...failed.map(({ excerpt }) => excerpt));
    return {
      summary: failed.map(({ summary }) => summary).join(', and '),
      details,
      places: places.map(({ path, line }) => ({ path, line })),
    };
  };
  const failure = await lint(tree);
  if (!failure || !listLaterNodes(context).some(({ type }) => type === 'LintFixer')) return failure;
  const { files } = await context.workspace.change(tree);
  const paths = files.filter(({ status }) => status !== 'deleted').map(({ path }) => path);
  const { formatters } = await findFormatters(context.files, { projects: (await context.findProjects()).all, paths });
  const formatted = await formatTree(withPolicyOf(context, 'LintFixer'), tree, formatters).catch(
    ignoreSetupOrBuildFailure,
  );
  return !formatted || formatted.tree === tree ? failure : lint(formatted.tree);
}

/** The patterns in policy/evasions.ts can miss a way to skip a test, but the runner's own counts show it. */
export function findLostTests(before: AssessedTests, after: AssessedTests): RepairFailure | undefined {
  const unchecked = after.assessments.find(
    ({ outcome, id }) => outcome === 'unchecked' && failuresIn(before.assessments).some((old) => old.id === id),
  );
  const [old, now] = [before, after].map(({ runs }) => combineTestRuns(runs)?.counts);
  const ranFewer = old && now && now.passed + now.failed < old.passed + old.failed;
  const summary = unchecked?.summary ?? (ranFewer && 'fewer tests run');
  return summary ? { summary, details: '', places: [] } : undefined;
}

export function listCheckScripts(projects: Project[]): CheckScripts {
  const filesOf = (commands: ProjectCommand[]): string[] =>
    commands.flatMap(({ script, definition = '', directory }) =>
      findExecutedFiles(`${script}\n${definition}`, directory),
    );
  return {
    test: filesOf(projects.flatMap(({ test }) => test)),
    other: filesOf(projects.flatMap(({ build, lint }) => [...build, ...lint])),
  };
}
