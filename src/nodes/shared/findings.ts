// Turns the raw findings of linters and models into the findings that a run stores and reports.

import { applySplices } from '../../agent/edits.ts';
import { groupBy, tryOr } from '../../collections.ts';
import { removedLines } from '../../context/selection.ts';
import { mergeDuplicateFindings } from '../../engine/findings/duplicates.ts';
import {
  bySeverity,
  type Finding,
  fingerprintsOf,
  type RawFinding,
  type Splice,
  type Suggestion,
} from '../../engine/findings/finding.ts';
import { findDismissal } from '../../engine/findings/previous.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { pluralize } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import { isVisibleInDiff, oldLineNumber } from '../../workspace/change.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';
import { identifyFindings } from './identify-findings.ts';

/** The limit for one node. It is more than a person would read, and small enough to store. */
export const MAX_FINDINGS = 2000;
/** The limit on the text of a GitHub suggestion. */
export const MAX_SUGGESTION_LENGTH = 4000;

/**
 * Gives each finding a fingerprint, moves its lines from the node's tree to the head commit, merges duplicates and
 * sorts by severity. Findings that a maintainer has dismissed are returned separately.
 */
export async function normalizeFindings(
  context: NodeContext,
  rawFindings: readonly RawFinding[],
): Promise<{ findings: Finding[]; dismissed: Finding[] }> {
  const { workspace, tree, files, run } = context;
  const excess = rawFindings.length - MAX_FINDINGS;
  if (excess > 0) context.reportSkipped(`The ${excess} least severe findings`, `a node keeps ${MAX_FINDINGS}`);
  const mostSevere = rawFindings.toSorted(bySeverity).slice(0, MAX_FINDINGS);
  const patchedFiles = tree === workspace.headTree ? [] : (await workspace.edits(tree)).files;
  const changedFiles = (await workspace.change(workspace.headTree)).files;

  const findings: Finding[] = [];
  for (const [path, inFile] of groupBy(mostSevere, ({ path }) => path)) {
    const content = await files.read(path).catch(() => undefined);
    const lines = splitLines(content);
    const patched = patchedFiles.find((file) => file.path === path);
    const changed = changedFiles.find((file) => file.path === path);
    const removed = new Set(changed && removedLines(changed));
    const isInDiff = ({ line, endLine }: { line: number; endLine: number }): boolean =>
      Boolean(changed && line > 0 && isVisibleInDiff(changed, line, endLine) && (patched || endLine <= lines.length));
    for (const finding of identifyFindings(inFile, { lines, previous: run.earlier ?? [], node: context.node.id })) {
      if (patched && finding.line > 0) {
        finding.line = oldLineNumber(patched, finding.line);
        finding.endLine = oldLineNumber(patched, finding.endLine);
      }
      const suggestion = !patched && content && finding.fix ? toSuggestion(content, finding.fix) : undefined;
      const visibleSuggestion = suggestion && isInDiff(suggestion) ? suggestion : undefined;
      // An earlier node's patch may have removed the line, and GitHub's diff then does not show it.
      const deletedLine = finding.deletedLine && removed.has(finding.deletedLine) ? finding.deletedLine : undefined;
      const inDiff = deletedLine !== undefined || isInDiff(finding);
      findings.push({ ...finding, deletedLine, inDiff, suggestion: visibleSuggestion });
    }
  }
  const merged = mergeDuplicateFindings(findings);
  const isDismissed = (finding: Finding) => findDismissal(run.earlier, fingerprintsOf(finding));
  return {
    findings: merged.filter((finding) => !isDismissed(finding)),
    dismissed: merged.filter(isDismissed).map((finding) => ({ ...finding, fix: undefined, suggestion: undefined })),
  };
}

/** Converts a fix to the whole lines that a GitHub suggestion needs. */
export function toSuggestion(content: Buffer, fix: Splice[]): Suggestion | undefined {
  const before = splitLines(content);
  // If the fix does not apply, there is no suggestion. The AutoFixer meets the same error and reports it.
  const after = tryOr(() => splitLines(applySplices(content, fix)), before);
  let prefix = 0;
  let suffix = 0;
  // A suggestion must replace at least one line, so an insertion includes a neighbouring line.
  while (prefix < before.length - 1 && before[prefix] === after[prefix]) prefix++;
  const maxSuffix = Math.min(before.length - 1, after.length) - prefix;
  while (suffix < maxSuffix && before.at(-1 - suffix) === after.at(-1 - suffix)) suffix++;
  const lines = after.slice(prefix, after.length - suffix);
  if (before.join('\n') === after.join('\n') || lines.join('\n').length > MAX_SUGGESTION_LENGTH) return undefined;
  return { line: prefix + 1, endLine: before.length - suffix, lines };
}

/** Returns text such as "2 high findings" or "3 findings (1 high, 2 medium)". */
export function formatFindingCounts(findings: readonly Finding[]): string {
  const counts = SEVERITIES.toReversed().flatMap((severity) => {
    const count = findings.filter((finding) => finding.severity === severity).length;
    return count > 0 ? [`${count} ${severity}`] : [];
  });
  if (counts.length === 0) return 'No findings';
  if (counts.length === 1) return `${counts[0]} ${findings.length === 1 ? 'finding' : 'findings'}`;
  return `${pluralize(findings.length, 'finding')} (${counts.join(', ')})`;
}

/** Like `formatFindingCounts`, but it never says "No findings" if a learned rule suppressed one. */
export function summarizeFindings(findings: readonly Finding[], suppressed: readonly RawFinding[]): string {
  if (suppressed.length === 0) return formatFindingCounts(findings);
  if (findings.length === 0) return pluralize(suppressed.length, 'suppressed finding');
  return `${formatFindingCounts(findings)} and ${suppressed.length} suppressed`;
}

/** Returns the findings of earlier nodes for which no earlier node has made a fix. */
export function listUnfixedFindings({ ancestors }: NodeInputs): Finding[] {
  const fixed = new Set(keptFixes(ancestors).flatMap((fix) => fix.findings));
  return collectFindings(ancestors).filter(({ fingerprint }) => !fixed.has(fingerprint));
}
