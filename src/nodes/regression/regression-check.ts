import { groupBy } from '../../collections.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { type NodeResult, skippedResult } from '../../engine/result.ts';
import { isInside } from '../../paths.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { affectedProjects } from '../../toolchain/projects/affected.ts';
import { nearestFolder } from '../../toolchain/projects/snapshot.ts';
import { defineNode } from '../define-node.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { normalizeFindings } from '../shared/findings.ts';
import { isSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { type ChangedTest, findTestedChange, type TestedChange } from './changed-tests.ts';
import { checkProject, type ProjectResult } from './check-project.ts';
import { findRefactoringDeclaration } from './declared-refactoring.ts';
import { createTestLauncher } from './test-launcher.ts';

const RULE = 'tests-pass-without-change';

/** The result for some of the files that contain changed tests. */
type FilesResult = ProjectResult & { paths: string[] };

export const regressionCheck = defineNode({
  name: 'RegressionCheck',
  description:
    "Runs the pull request's new and changed tests against the merge base's source, and reports if none of them fails there. It never fails the verdict.",
  capabilities: ['read', 'run'],
  timesEachCommand: true,
  traits: ['non-blocking'],
  role: () => 'check',
  resultKeys: ['outcome', 'failing_tests'],
  keys: {},
  async run(context) {
    try {
      return await checkChange(context);
    } catch (error) {
      return report(context, [], [{ ...explainError(context, error), paths: [] }]);
    }
  },
});

async function checkChange(context: CommandContext): Promise<NodeResult> {
  const { workspace, run, description } = context;
  const skip = (summary: string): NodeResult =>
    skippedResult(summary, { data: { outcome: 'not_needed' }, cleared: listEarlierFindings(context) });
  if (workspace.mergeBase === workspace.head) return skip('There is no change');

  const change = await findTestedChange(workspace);
  const { sources, tests, inlineTests, otherData, subjects } = change;
  if (sources.length === 0) return skip('No source code changed');
  if (tests.length + inlineTests.length + otherData.length === 0) return skip('No test was added or changed');
  const declaration = findRefactoringDeclaration({ ...run.subject, description, subjects });
  if (declaration) return skip(`The change keeps the behaviour, according to ${declaration}`);

  const results = await checkProjects(context, change);
  if (inlineTests.length > 0) {
    results.push({ outcome: 'not_checked', reason: 'the tests and the source share a file', paths: inlineTests });
  }
  if (results.length === 0) return skip('No source code changed in the projects of the changed tests');
  const [first, ...others] = tests.filter(({ path }) => results.some(({ paths }) => paths.includes(path)));
  const isUncovered = first && results.every(({ outcome }) => outcome === 'not_covered');
  if (isUncovered && ![first, ...others].some(({ hasNewCode }) => hasNewCode)) {
    return skip('Only comments, imports, benchmarks or formatting changed in the tests');
  }
  return report(context, isUncovered ? [first, ...others] : [], results);
}

/** Checks one project at a time, so that the node takes little from the nodes that run beside it. */
async function checkProjects(
  context: CommandContext,
  { sources, tests, otherData }: TestedChange,
): Promise<FilesResult[]> {
  const launcher = await createTestLauncher(context);
  const tested = launcher.projects.filter(({ test }) => test.length > 0);
  const folders = tested.map(({ path }) => path);
  const affected = affectedProjects(launcher.projects, sources);
  const results: FilesResult[] = [];
  const changed = tests.length > 0 ? tests.map(({ path }) => path) : otherData;
  for (const [folder, paths] of groupBy(changed, (path) => nearestFolder(path, folders))) {
    const own = tests.filter(({ path }) => paths.includes(path));
    const project = tested.find(({ path }) => path === folder);
    if (!project) results.push({ outcome: 'not_checked', reason: 'no test command was found', paths });
    if (!project || !affected.includes(project)) continue;
    const hasOtherData = otherData.some((path) => isInside(path, project.path));
    const result = await checkProject({
      workspace: context.workspace,
      launcher,
      project,
      tests: own,
      hasOtherData,
    }).catch((error: unknown) => explainError(context, error));
    results.push({ ...result, paths });
  }
  return results;
}

function explainError(context: NodeContext, error: unknown): ProjectResult {
  assertRecoverable(context, error, 'running the changed tests');
  if (!isSetupOrBuildFailure(error)) return { outcome: 'not_checked', reason: error.message.split('\n')[0] ?? '' };
  return { outcome: 'not_checked', reason: "set-up or the build fails on the pull request's commit", log: error.log };
}

/** `uncovered` has the changed tests if all of them pass without the change, and is otherwise empty. */
async function report(context: NodeContext, uncovered: ChangedTest[], results: FilesResult[]): Promise<NodeResult> {
  const unchecked = results.filter((result) => result.outcome === 'not_checked');
  for (const { paths, reason } of unchecked) {
    const tests = paths.length > 0 ? `the tests in ${abbreviateList(paths)}` : 'the tests';
    context.reportSkipped(`Whether ${tests} fail without the change`, reason);
  }

  const earlier = listEarlierFindings(context);
  const covered = results.filter((result) => result.outcome === 'covered');
  if (covered.length > 0) {
    const names = covered.flatMap(({ tests }) => tests);
    const failing = `${pluralize(names.length, 'test fails', 'tests fail')} without it (${abbreviateList(names)})`;
    const summary = `The tests cover the change: ${names.length > 0 ? failing : 'they fail without it'}`;
    const data = { outcome: 'covered', failing_tests: names.slice(0, 50) };
    return { status: 'success', summary, data, log: covered[0]?.log, cleared: earlier };
  }
  const missing = results.find((result) => result.outcome === 'missing_code');
  if (missing) {
    const summary =
      'The tests use the new code: without the change they fail because it is missing, not on an assertion';
    return { status: 'success', summary, data: { outcome: 'missing_code' }, log: missing.log, cleared: earlier };
  }
  const [doubt] = unchecked;
  if (doubt) return skippedResult(`Not checked: ${doubt.reason}`, { data: { outcome: 'not_checked' }, log: doubt.log });

  // The finding is about the pull request's own commit, whatever earlier nodes have patched.
  const { headTree } = context.workspace;
  const onHead = { ...context, tree: headTree, files: context.workspace.files(headTree) };
  const { findings, dismissed } = await normalizeFindings(onHead, toFindings(context, uncovered));
  const found = [...findings, ...dismissed].map(({ fingerprint }) => fingerprint);
  return {
    status: 'success',
    summary: 'The new and changed tests also pass without the change',
    data: { outcome: 'not_covered' },
    findings,
    dismissed,
    cleared: earlier.filter((fingerprint) => !found.includes(fingerprint)),
  };
}

/** Returns one finding, on the first of the tests that has new code. */
function toFindings({ run }: NodeContext, tests: ChangedTest[]): RawFinding[] {
  const test = tests.find(({ hasNewCode }) => hasNewCode);
  if (!test) return [];
  const message = [
    `The new and changed tests in ${abbreviateList(tests.map(({ path }) => path))} also pass without this change, with the source of ${run.subject.baseBranch}.`,
    'If the change alters behaviour, add an assertion that fails without it.',
    'If it is a refactoring, start the title with "refactor:".',
  ].join(' ');
  const { path, line } = test;
  return [
    { path, line, endLine: line, severity: 'low', category: 'tests', message, source: 'RegressionCheck', rule: RULE },
  ];
}

function listEarlierFindings({ run }: NodeContext): string[] {
  return (run.earlier ?? []).filter(({ rule }) => rule === RULE).map(({ fingerprint }) => fingerprint);
}
