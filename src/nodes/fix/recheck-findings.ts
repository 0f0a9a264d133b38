// Finds out which findings an edit has fixed, by running the linters that reported them again.

import { lazy } from '../../async.ts';
import {
  type Finding,
  type FindingSource,
  findingSources,
  MODEL_ENGINE,
  type RawFinding,
} from '../../engine/findings/finding.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { SluiceError } from '../../errors.ts';
import { isInside } from '../../paths.ts';
import { splitLines } from '../../text/lines.ts';
import { outputDirectory } from '../../toolchain/linters/invocations.ts';
import { readLintOutput } from '../../toolchain/reports/lint-text/lint-output.ts';
import { type ChangedFile, oldLineNumber } from '../../workspace/change.ts';
import { lintTarget } from '../lint/lint-commands.ts';
import { findLintersInTree, LINT_COMMANDS_ENGINE, runLinterOnTree } from '../lint/lint-engines.ts';
import type { CommandContext } from '../node-context.ts';
import { splitChainedCommands } from '../shared/compare-with-baseline.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { listUnfixedFindings } from '../shared/findings.ts';
import { fingerprintAt } from '../shared/identify-findings.ts';
import { formatCommand } from '../shared/remedies.ts';
import { withBuiltFolder } from '../shared/setup-and-build.ts';

/** A linter reports these rules for a file that it cannot parse. None of its other rules has then checked the file. */
const PARSE_ERROR_RULES = [undefined, 'invalid-syntax', 'E999', 'parse'];

/**
 * What the linters say about a finding in an edited tree. `failed` means that one of them could not run, and `partly`
 * that no linter reports the finding, but a source that is not a linter reported it too.
 */
export type RecheckOutcome = 'gone' | 'partly' | 'present' | 'failed';

/** The findings of each linter by its name. They are undefined if the linter could not run. */
type LinterReports = Map<string | undefined, RawFinding[] | undefined>;

/** Returns the ancestors' findings in `paths` that the node's tree has, and that `edited` no longer has. */
export async function findFixedFindings(context: CommandContext, edited: string, paths: string[]): Promise<Finding[]> {
  const { ancestors, tree, files } = context;
  const open = listUnfixedFindings(context).filter(({ path }) => paths.includes(path));
  const outcomes = await recheckFindings(context, edited, open);
  const gone = open.filter((finding) => outcomes.get(finding) === 'gone');

  // An earlier fix may have removed a finding as a side effect. This node must not claim that finding, because the
  // tests can still drop the earlier fix.
  const earlierFixes = keptFixes(ancestors);
  const uncertain = gone.filter(({ path }) => earlierFixes.some((fix) => fix.paths.includes(path)));
  const before = [...(await rerunLinters(context, tree, uncertain)).values()].flatMap((reported) => reported ?? []);
  const presentBefore = new Set<string>();
  for (const path of new Set(uncertain.map((finding) => finding.path))) {
    const lines = splitLines(await files.read(path));
    for (const each of before) if (each.path === path) presentBefore.add(fingerprintAt(each, lines));
  }
  return gone.filter((finding) => !uncertain.includes(finding) || presentBefore.has(finding.fingerprint));
}

/** Runs the linters on `edited`. The result has no entry for a finding that no linter reported. */
export async function recheckFindings(
  context: CommandContext,
  edited: string,
  findings: Finding[],
): Promise<Map<Finding, RecheckOutcome>> {
  const after = await rerunLinters(context, edited, findings);
  const { files: editedFiles } = await context.workspace.edits(edited);
  const rerunOnNodeTree = lazy(() => rerunLinters(context, context.tree, findings));

  async function recheckSource(finding: Finding, { engine, rule }: FindingSource): Promise<RecheckOutcome> {
    const inFile = after.get(engine)?.filter(({ path }) => path === finding.path);
    if (!inFile) return 'failed';
    if (inFile.some((each) => PARSE_ERROR_RULES.includes(each.rule))) return 'present';
    const remaining = inFile.filter((each) => each.rule === rule);
    if (remaining.length === 0) return 'gone';

    // The rule still reports something in the file, which may be an old problem or another finding.
    const file = editedFiles.find(({ path }) => path === finding.path);
    const isStillAt = ({ line }: Finding): boolean =>
      !file || remaining.some((each) => cameFrom(file, each.line, line));
    if (isStillAt(finding)) return 'present';
    // A problem that only moved is no longer at its line either, so the number of reports must have fallen too.
    const isSameKind = (each: RawFinding): boolean => each.path === finding.path && each.rule === rule;
    const vanished = findings.filter((each) => isSameKind(each) && !isStillAt(each));
    const before = (await rerunOnNodeTree()).get(engine)?.filter(isSameKind);
    if (!before) return 'failed';
    return before.length - remaining.length >= vanished.length ? 'gone' : 'present';
  }

  const outcomes = new Map<Finding, RecheckOutcome>();
  for (const finding of findings) {
    const sources = findingSources(finding);
    const linters = sources.filter(({ engine }) => after.has(engine));
    if (linters.length === 0) continue;
    const results = await Promise.all(linters.map((source) => recheckSource(finding, source)));
    const ifGone = linters.length < sources.length ? 'partly' : 'gone';
    outcomes.set(finding, results.find((result) => result !== 'gone') ?? ifGone);
  }
  return outcomes;
}

/** Whether `line` of the edited file is the line `oldLine` of the head commit, or part of what replaced it. */
function cameFrom(file: ChangedFile, line: number, oldLine: number): boolean {
  const hunk = file.hunks.find(({ start, count }) => start <= line && line < start + count);
  if (!hunk) return oldLineNumber(file, line) === oldLine;
  return hunk.oldStart <= oldLine && oldLine < hunk.oldStart + hunk.oldCount;
}

/** Runs each linter that reported one of `findings`. */
async function rerunLinters(context: CommandContext, tree: string, findings: Finding[]): Promise<LinterReports> {
  const reports: LinterReports = new Map();
  const engines = new Set(findings.flatMap(findingSources).map(({ engine }) => engine));
  engines.delete(MODEL_ENGINE);
  if (engines.size === 0) return reports;
  const { linters } = await findLintersInTree(context, tree);
  const scans = new Map(linters.map((linter) => [linter.name, () => runLinterOnTree(context, linter, tree)]));
  scans.set(LINT_COMMANDS_ENGINE, () => rerunLintCommands(context, tree, findings));
  for (const [name, scan] of scans) {
    try {
      if (engines.has(name)) reports.set(name, await scan());
    } catch (error) {
      assertRecoverable(context, error, `running ${name} again`);
      context.note(`The findings of ${name} stay open, as the check could not be repeated. ${error.message}`);
      reports.set(name, undefined);
    }
  }
  return reports;
}

/** Throws if a command fails without reporting a finding, because it may then have checked nothing. */
async function rerunLintCommands(context: CommandContext, tree: string, earlier: Finding[]): Promise<RawFinding[]> {
  const files = context.workspace.files(tree);
  const findings: RawFinding[] = [];
  for (const { path, lint } of (await context.findProjects(tree)).all) {
    if (lint.length === 0 || !earlier.some((finding) => isInside(finding.path, path))) continue;
    await withBuiltFolder(context, lintTarget(tree, path, lint), async (folder) => {
      // In `a && b`, a failure of `a` would hide the findings of `b`.
      for (const command of splitChainedCommands(lint)) {
        const { exitCode, stdout, log } = await folder.run(command);
        const origin = { name: command.script, root: folder.root, directory: outputDirectory(command), files };
        const reported = await readLintOutput(`${stdout}\n${log}`, origin);
        findings.push(...reported);
        const isSkipped = command.ifInstalled !== undefined && exitCode === 127;
        if (exitCode === 0 || reported.length > 0 || isSkipped) continue;
        throw new SluiceError('command_failed', `${formatCommand(command)} exited with code ${exitCode}.`);
      }
    });
  }
  return findings;
}
