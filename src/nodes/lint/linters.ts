// Runs the linters whose reports Sluice can parse, such as ESLint and Ruff, and keeps the findings that a change
// caused.

import type { Assessment } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { SluiceError } from '../../errors.ts';
import { findLinters } from '../../toolchain/linters/find.ts';
import type { Linter } from '../../toolchain/linters/linter.ts';
import { runLinter } from '../../toolchain/linters/run.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';
import type { EngineReport } from '../review/review-engine.ts';
import type { BaselineTree } from '../shared/baseline.ts';
import { cacheOnMergeBase, mergeBaseBaseline } from '../shared/baseline.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { findMergeRemedy } from '../shared/remedies.ts';
import { restoreRemedy } from '../shared/removed-commands.ts';
import type { BuildTarget } from '../shared/setup-and-build.ts';
import { assessSetupOrBuildFailure, isSetupOrBuildFailure, withBuiltFolder } from '../shared/setup-and-build.ts';
import { classifyFindings, isOnChangedLines, readChangedFiles, toBaselineFindings } from './new-findings.ts';

/** The path that a linter gives to a finding about the project as a whole. */
const NO_FILE = '.';

export async function findLintersInTree(context: NodeContext, tree: string) {
  const { all: projects } = await context.findProjects(tree);
  return findLinters(context.workspace.files(tree), { projects, analyzers: context.configuration.analyzers });
}

export function runLinterOnTree(context: CommandContext, linter: Linter, tree: string): Promise<RawFinding[]> {
  const files = context.workspace.files(tree);
  return withBuiltFolder(context, linterTarget(linter, tree), (folder) => runLinter(linter, { folder, files }));
}

function linterTarget({ project, needsBuild }: Linter, tree: string): BuildTarget {
  return { tree, project, build: needsBuild };
}

/** Reports the findings that are new since the merge base, and the old findings on lines that the change edited. */
export async function scanWithLinter(context: CommandContext, linter: Linter, tree: string): Promise<EngineReport> {
  const { workspace } = context;
  const { name } = linter;
  const baseline = mergeBaseBaseline(context);
  let findings: RawFinding[];
  try {
    findings = await findTrackedFindings(context, linter, tree);
  } catch (error) {
    if (isSetupOrBuildFailure(error) && !linter.optional) {
      const result = await assessSetupOrBuildFailure(context, error, linterTarget(linter, tree), baseline);
      return { findings: [], assessments: [{ id: `${context.node.id} ${name}`, name, kind: 'lint', ...result }] };
    }
    const remedy = await findMergeRemedy(context, { script: linter.command, directory: linter.directory });
    throw remedy ? new SluiceError('command_failed', remedy, { cause: error }) : error;
  }

  const changed = await readChangedFiles(workspace, workspace.mergeBase, tree);
  const areAllInNewFiles = findings.every(({ path }) => changed.get(path)?.status === 'added');
  if (!baseline || areAllInNewFiles) return { findings, covers: () => true };
  try {
    const inputs = ['linter', name, linter.command];
    const known = await cacheOnMergeBase(context, { tree: baseline.tree, inputs }, async () => {
      const oldLinter = (await findLintersInTree(context, baseline.tree)).linters.find((each) => each.name === name);
      if (!oldLinter) throw new SluiceError('command_failed', 'It is not set up there.');
      return toBaselineFindings(
        workspace.files(baseline.tree),
        await runLinterOnTree(context, oldLinter, baseline.tree),
      );
    });
    const { added, edited } = await classifyFindings(findings, { files: workspace.files(tree), changed, known });
    return { findings: [...added, ...edited], covers: () => true };
  } catch (error) {
    assertRecoverable(context, error, `running ${name} on the merge base`);
    // A finding on line 1 is often about the whole file, so it is kept if the file changed at all.
    const kept = findings.filter((each) =>
      each.line === 1 ? changed.has(each.path) : isOnChangedLines(each, changed),
    );
    const skipped = findings.length - kept.length;
    const reason = `they are not on changed lines, and ${name} cannot run ${baseline.phrase} to tell whether they are new. ${error.message}`;
    if (skipped > 0) context.reportSkipped(`${skipped} of ${name}'s findings`, reason);
    return { findings: kept, covers: (path) => changed.has(path) };
  }
}

/**
 * Runs the linter and returns its findings in tracked files. Throws if a configured analyzer reports only unknown
 * paths, because its result would otherwise look clean.
 */
async function findTrackedFindings(context: CommandContext, linter: Linter, tree: string): Promise<RawFinding[]> {
  const { name, project } = linter;
  const findings = await runLinterOnTree(context, linter, tree);
  const tracked = await context.workspace.files(tree).entries();
  const untracked = findings.map(({ path }) => path).filter((path) => !tracked.has(path));
  if (untracked.length === 0) return findings;
  const example = untracked.find((path) => path !== NO_FILE);
  if (example && untracked.length === findings.length && project === undefined) {
    const message = `No path in the report of ${name} is a file of the repository, for example ${example}. Set \`directory\` on the analyzer, or have it print paths from the root.`;
    throw new SluiceError('command_failed', message);
  }
  const reason = `they name no tracked file, such as ${untracked[0]}`;
  context.reportSkipped(`${untracked.length} of ${name}'s findings`, reason);
  return findings.filter(({ path }) => tracked.has(path));
}

/** Fails a change that removes a linter from a project, unless another linter or a lint command replaces it. */
export async function assessRemovedLinters(context: NodeContext, tree: string, baseline: BaselineTree) {
  const { linters: before } = await findLintersInTree(context, baseline.tree);
  const { linters: after } = await findLintersInTree(context, tree);
  const { all: projects } = await context.findProjects(tree);
  const removed = before.filter(({ name }) => !after.some((linter) => linter.name === name));
  return removed.flatMap(({ name, project: path, optional }): Assessment[] => {
    const project = projects.find((each) => each.path === path);
    const isReplaced = project?.lint.length || after.some((linter) => linter.project === path);
    if (optional || !project || isReplaced) {
      context.reportSkipped(name, `it is set up ${baseline.phrase}, and this change replaces or removes it`);
      return [];
    }
    const summary = `this change removes ${name}, which runs ${baseline.phrase}`;
    return [{ id: `removed ${name}`, name, kind: 'lint', outcome: 'failed', summary, remedy: restoreRemedy('lint') }];
  });
}
