// A formatter does not say which findings it fixed. To find out, this runs the linters that reported them again.

import { type Finding, findingSources, type RawFinding } from '../../engine/findings/finding.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { SluiceError } from '../../errors.ts';
import { isInside } from '../../paths.ts';
import { splitLines } from '../../text/lines.ts';
import { outputDirectory } from '../../toolchain/linters/invocations.ts';
import { readLintOutput } from '../../toolchain/reports/lint-text/lint-output.ts';
import { lintTarget } from '../lint/lint-commands.ts';
import { findLintersInTree, LINT_COMMANDS_ENGINE, runLinterOnTree } from '../lint/lint-engines.ts';
import type { CommandContext } from '../node-context.ts';
import { splitChainedCommands } from '../shared/compare-with-baseline.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { fingerprintAt, listUnfixedFindings } from '../shared/findings.ts';
import { formatCommand } from '../shared/remedies.ts';
import { withBuiltFolder } from '../shared/setup-and-build.ts';

/** A linter reports these rules for a file that it cannot parse. None of its other rules has then checked the file. */
const PARSE_ERROR_RULES = [undefined, 'invalid-syntax', 'E999', 'parse'];

/**
 * Returns the ancestors' findings in `paths` that the node's tree has, and whose rule reports nothing in that file of
 * `edited`.
 */
export async function findFixedFindings(context: CommandContext, edited: string, paths: string[]): Promise<Finding[]> {
  const { ancestors, tree, files } = context;
  const open = listUnfixedFindings(context).filter(({ path }) => paths.includes(path));
  const after = await rerunEngines(context, edited, open);
  const gone = open.filter((finding) =>
    findingSources(finding).every(({ engine, rule }) => {
      const inFile = after.get(engine)?.filter(({ path }) => path === finding.path);
      return inFile?.every((each) => each.rule !== rule && !PARSE_ERROR_RULES.includes(each.rule));
    }),
  );

  // An earlier fix may have removed a finding as a side effect. This node must not claim that finding, because the
  // tests can still drop the earlier fix.
  const earlierFixes = keptFixes(ancestors);
  const uncertain = gone.filter(({ path }) => earlierFixes.some((fix) => fix.paths.includes(path)));
  const before = [...(await rerunEngines(context, tree, uncertain)).values()].flat();
  const presentBefore = new Set<string>();
  for (const path of new Set(uncertain.map((finding) => finding.path))) {
    const lines = splitLines(await files.read(path));
    for (const each of before) if (each.path === path) presentBefore.add(fingerprintAt(each, lines));
  }
  return gone.filter((finding) => !uncertain.includes(finding) || presentBefore.has(finding.fingerprint));
}

/**
 * Runs each engine that reported one of `findings`, and returns its findings by its name. An engine that fails is left
 * out.
 */
async function rerunEngines(
  context: CommandContext,
  tree: string,
  findings: Finding[],
): Promise<Map<string | undefined, RawFinding[]>> {
  const results = new Map<string | undefined, RawFinding[]>();
  if (findings.length === 0) return results;
  const engines = new Set(findings.flatMap(findingSources).map(({ engine }) => engine));
  const { linters } = await findLintersInTree(context, tree);
  const scans = new Map(linters.map((linter) => [linter.name, () => runLinterOnTree(context, linter, tree)]));
  scans.set(LINT_COMMANDS_ENGINE, () => rerunLintCommands(context, tree, findings));
  for (const [name, scan] of scans) {
    try {
      if (engines.has(name)) results.set(name, await scan());
    } catch (error) {
      assertRecoverable(context, error, `running ${name} again`);
      context.note(`The findings of ${name} stay open, as the check could not be repeated. ${error.message}`);
    }
  }
  return results;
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
