// The CodeReviewer's engines that need no model: one for each linter, and one for the repository's lint commands.

import pLimit from 'p-limit';
import { getOrCreate } from '../../collections.ts';
import type { Assessment } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { pluralize } from '../../text/format.ts';
import { isLinterAffected } from '../../toolchain/linters/find.ts';
import { oldAndNewPaths } from '../../workspace/change.ts';
import type { CommandContext } from '../node-context.ts';
import type { EngineReport, ReviewEngine } from '../review/review-engine.ts';
import { mergeBaseBaseline } from '../shared/baseline.ts';
import { assessRemovedCommands } from '../shared/removed-commands.ts';
import { listChangedTextFiles } from '../shared/source-files.ts';
import { createLintAssessor } from './lint-commands.ts';
import { assessRemovedLinters, findLintersInTree, scanWithLinter } from './linters.ts';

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
    if (ignored > 0) context.reportSkipped(pluralize(ignored, 'finding'), 'in files that the configuration ignores');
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
  const relevantPaths = changedPaths.filter((path) => !isIgnored(path));
  const linterEngines = linters
    .filter((linter) => isLinterAffected(linter, relevantPaths))
    .map((linter) =>
      createEngine(linter.name, (tree) => scanWithLinter(context, linter, tree), linter.optional || undefined),
    );
  return [...linterEngines, createEngine(LINT_COMMANDS_ENGINE, createLintCommandScan(context))];
}

function createLintCommandScan(context: CommandContext): ReviewEngine['scan'] {
  const baseline = mergeBaseBaseline(context);
  const assess = createLintAssessor(context);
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
