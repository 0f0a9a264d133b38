// The CodeReviewer's engines that need no model: one for the repository's lint commands, and one for each linter whose
// reports Sluice can parse, such as ESLint and Ruff. They keep only the findings that a change caused.

import pLimit from 'p-limit';
import { getOrCreate } from '../../collections.ts';
import type { Assessment } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import type { Omission } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { findLinters, isLinterAffected } from '../../toolchain/linters/find.ts';
import type { Linter } from '../../toolchain/linters/linter.ts';
import { runLinter } from '../../toolchain/linters/run.ts';
import { oldAndNewPaths } from '../../workspace/change.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';
import type { EngineReport, ReviewEngine } from '../review/review-engine.ts';
import { type BaselineTree, cacheOnMergeBase, mergeBaseBaseline } from '../shared/baseline.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { findMergeRemedy } from '../shared/remedies.ts';
import { assessRemovedCommands, restoreRemedy } from '../shared/removed-commands.ts';
import {
  assessSetupOrBuildFailure,
  type BuildTarget,
  isSetupOrBuildFailure,
  withBuiltFolder,
} from '../shared/setup-and-build.ts';
import { reportSkippedCount } from '../shared/skipped.ts';
import { listChangedTextFiles } from '../shared/source-files.ts';
import { createLintAssessor, type LintAssessor } from './lint-commands.ts';
import { classifyFindings, isOnChangedLines, readChangedFiles, toBaselineFindings } from './new-findings.ts';

/** Findings store the name of their engine, so this value must not change. */
export const LINT_COMMANDS_ENGINE = 'lint commands';

export async function createLintEngines(context: CommandContext, ignore: readonly string[]): Promise<ReviewEngine[]> {
  const { workspace, configuration } = context;
  const isIgnored = (path: string): boolean => matchesAnyGlob(path, [...configuration.ignore, ...ignore]);
  // This call is made only to report the ignored files as skipped.
  await listChangedTextFiles(context, ignore);
  const changedPaths = (await workspace.change(context.tree)).files.flatMap(oldAndNewPaths);
  if (changedPaths.length === 0) return [];
  const { linters, skipped } = await findLintersInTree(context, context.tree);
  const { affected } = await context.findProjects();
  const skippedCommands = affected.flatMap((project) => project.skipped.filter(({ phase }) => phase === 'lint'));
  for (const { what, reason } of [...skipped, ...skippedCommands]) context.reportSkipped(what, reason);

  const reportedByTree = new Map<string, RawFinding[]>();
  /** Removes findings in ignored files, and findings of a lint command that a linter has already reported. */
  function filterReport(tree: string, report: EngineReport): EngineReport {
    const reported = getOrCreate(reportedByTree, tree, () => []);
    const relevant = report.findings.filter(({ path }) => !isIgnored(path));
    const ignored = report.findings.length - relevant.length;
    reportSkippedCount(context, ignored, 'finding', 'in files that the configuration ignores');
    const findings = relevant.filter((each) => !report.assessments || !reported.some((other) => isSame(each, other)));
    reportedByTree.set(tree, reported.concat(findings));
    return { ...report, findings, covers: (path) => !isIgnored(path) && report.covers?.(path) === true };
  }

  // The engines run one at a time, so that they can all use the folder in which set-up ran.
  const mutex = pLimit(1);
  const createEngine = (name: string, scan: ReviewEngine['scan'], optional?: boolean): ReviewEngine => ({
    name,
    kind: 'lint',
    isTool: true,
    optional,
    scan: (tree) =>
      mutex(async () => {
        const report = await scan(tree);
        return report && filterReport(tree, report);
      }),
  });
  const assess = createLintAssessor(context);
  /** A linter that only repeats a lint command, to get its findings in detail, need not run if there are none. */
  async function scan(linter: Linter, tree: string): Promise<EngineReport> {
    const project = (await context.findProjects(tree)).affected.find(({ path }) => path === linter.project);
    if (project && linter.repeats) {
      // The engine for the lint commands reports any error.
      const result = await assess(tree, project, mergeBaseBaseline(context)).catch(() => undefined);
      if (result?.cleanScripts.includes(linter.repeats)) return { findings: [], covers: () => true };
    }
    return scanWithLinter(context, linter, tree);
  }
  const relevantPaths = changedPaths.filter((path) => !isIgnored(path));
  const linterEngines = linters
    .filter((linter) => isLinterAffected(linter, relevantPaths))
    .map((linter) => createEngine(linter.name, (tree) => scan(linter, tree), linter.optional || undefined));
  return [...linterEngines, createEngine(LINT_COMMANDS_ENGINE, createLintCommandScan(context, assess))];
}

function createLintCommandScan(context: CommandContext, assess: LintAssessor): ReviewEngine['scan'] {
  const baseline = mergeBaseBaseline(context);
  return async (tree) => {
    const assessments: Assessment[] = [];
    const findings: RawFinding[] = [];
    if (baseline) {
      assessments.push(...(await assessRemovedCommands(context, { phase: 'lint', tree, baseline })));
      assessments.push(...(await assessRemovedLinters(context, tree, baseline)));
    }
    for (const project of (await context.findProjects(tree)).affected.filter(({ lint }) => lint.length > 0)) {
      const result = await assess(tree, project, baseline);
      assessments.push(...result.assessments);
      findings.push(...result.findings);
    }
    const allRan = assessments.every(({ outcome }) => outcome !== 'unchecked');
    return assessments.length > 0 ? { assessments, findings, covers: () => allRan } : undefined;
  };
}

/** Two tools can write the same rule with and without a prefix, or give no rule at all. */
function isSame(a: RawFinding, b: RawFinding): boolean {
  const hasSameRule = !a.rule || !b.rule || a.rule.endsWith(b.rule) || b.rule.endsWith(a.rule);
  return a.path === b.path && a.line === b.line && hasSameRule;
}

/** The path that a linter gives to a finding about the project as a whole. */
const NO_FILE = '.';

export async function findLintersInTree(
  context: NodeContext,
  tree: string,
): Promise<{ linters: Linter[]; skipped: Omission[] }> {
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
async function scanWithLinter(context: CommandContext, linter: Linter, tree: string): Promise<EngineReport> {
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
      const oldFindings = await runLinterOnTree(context, oldLinter, baseline.tree);
      return toBaselineFindings(workspace.files(baseline.tree), oldFindings);
    });
    const { added, edited } = await classifyFindings(findings, { files: workspace.files(tree), changed, known });
    return { findings: [...added, ...edited], covers: () => true };
  } catch (error) {
    assertRecoverable(context, error, `running ${name} on the merge base`);
    // A finding on line 1 is often about the whole file, so it is kept if the file changed at all.
    const isKept = (each: RawFinding) => (each.line === 1 ? changed.has(each.path) : isOnChangedLines(each, changed));
    const kept = findings.filter(isKept);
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
async function assessRemovedLinters(context: NodeContext, tree: string, baseline: BaselineTree): Promise<Assessment[]> {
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
