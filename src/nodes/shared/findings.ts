import { applySplices, splicesOverlap } from '../../agent/edits.ts';
import { areSimilarMessages, mergeDuplicateFindings } from '../../engine/findings/duplicates.ts';
import {
  bySeverity,
  computeFingerprint,
  type Finding,
  fingerprintsOf,
  type RawFinding,
  type Splice,
  type Suggestion,
} from '../../engine/findings/finding.ts';
import { findDismissal, type PreviousFinding } from '../../engine/findings/previous.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { pluralize } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import { truncateEnd } from '../../text/plain.ts';
import { isVisibleInDiff, oldLineNumber } from '../../workspace/change.ts';
import type { NodeContext } from '../node-context.ts';

/** Enough for any change that a person would read, and few enough to store. */
export const MAX_FINDINGS = 2000;

/**
 * Turns what was observed on the node's tree into findings on the head: identified, merged, most severe first, and
 * with those that a writer has dismissed set apart.
 */
export async function normalizeFindings(
  context: NodeContext,
  observations: readonly RawFinding[],
): Promise<{ standing: Finding[]; dismissed: Finding[] }> {
  const { workspace, tree } = context;
  const sorted = [...observations].sort(bySeverity);
  if (sorted.length > MAX_FINDINGS) {
    context.reportSkipped(`The ${sorted.length - MAX_FINDINGS} least severe findings`, `a node keeps ${MAX_FINDINGS}`);
  }
  const patched = tree === workspace.headTree ? [] : (await workspace.edits(tree)).files;
  const byPath = new Map<string, RawFinding[]>();
  for (const item of sorted.slice(0, MAX_FINDINGS)) byPath.set(item.path, [...(byPath.get(item.path) ?? []), item]);

  const changed = new Map((await workspace.change(workspace.headTree)).files.map((file) => [file.path, file]));
  const findings: Finding[] = [];
  for (const [path, items] of byPath) {
    const content = await workspace
      .files(tree)
      .read(path)
      .catch(() => undefined);
    const edit = patched.find((file) => file.path === path);
    const lines = splitLines(content);
    const file = changed.get(path);
    const shown = ({ line, endLine }: { line: number; endLine: number }): boolean =>
      file !== undefined && isVisibleInDiff(file, line, endLine) && (edit !== undefined || endLine <= lines.length);
    for (const finding of merge(items, lines, context.run.earlier ?? [])) {
      const place = edit
        ? { line: oldLineNumber(edit, finding.line), endLine: oldLineNumber(edit, finding.endLine) }
        : finding;
      const suggestion = !edit && content && finding.fix ? suggest(content, finding.fix) : undefined;
      findings.push({
        ...finding,
        ...place,
        inDiff: shown(place),
        suggestion: suggestion && shown(suggestion) ? suggestion : undefined,
      });
    }
  }
  const merged = mergeDuplicateFindings(findings);
  const isDismissed = (finding: Finding): boolean =>
    Boolean(findDismissal(context.run.earlier, fingerprintsOf(finding)));
  return {
    standing: merged.filter((finding) => !isDismissed(finding)),
    dismissed: merged.filter(isDismissed).map((finding) => ({ ...finding, fix: undefined, suggestion: undefined })),
  };
}

export function fingerprintAt(observation: RawFinding, lines: string[], at: number): string {
  const code = lines[at - 1]?.trim() ?? '';
  const occurrence = lines.slice(0, Math.max(0, at - 1)).filter((line) => line.trim() === code).length;
  // A rule can object to two things on one line, and only its message tells them apart. Numbers in it may be lines.
  const detail = observation.rule ? observation.message.replace(/\d+/g, '') : '';
  return computeFingerprint(observation, code + detail, occurrence);
}

/** Asked again, a model may pick another category or the next line. If it says the same, it is the same finding. */
function identityOf(
  observation: RawFinding,
  lines: string[],
  { earlier, unclaimed }: Record<'earlier' | 'unclaimed', readonly PreviousFinding[]>,
): string {
  const own = fingerprintAt(observation, lines, observation.line);
  if (observation.rule || earlier.some((item) => item.fingerprint === own)) return own;
  const before = unclaimed.find(
    ({ fingerprint: id, category, rule, open }) =>
      !rule &&
      open?.path === observation.path &&
      areSimilarMessages(open.message, observation.message) &&
      [0, -1, 1, -2, 2].some((by) => fingerprintAt({ ...observation, category }, lines, observation.line + by) === id),
  );
  return before?.fingerprint ?? own;
}

function merge(observations: RawFinding[], lines: string[], earlier: readonly PreviousFinding[]): Finding[] {
  const merged = new Map<string, Finding>();
  const claimed = new Set(observations.map((observation) => fingerprintAt(observation, lines, observation.line)));
  let unclaimed = earlier.filter((item) => !claimed.has(item.fingerprint));
  for (const observation of observations) {
    const id = identityOf(observation, lines, { earlier, unclaimed });
    unclaimed = unclaimed.filter((item) => item.fingerprint !== id);
    // Each source keeps its own account, so that the merged finding can name them all.
    const key = `${id} ${observation.source}`;
    const twin = merged.get(key);
    if (!twin) {
      merged.set(key, { ...observation, message: truncateEnd(observation.message, 2000), fingerprint: id });
    } else if (!twin.rule && !areSimilarMessages(twin.message, observation.message)) {
      // Two faults of one kind on one line share a fingerprint, and so a comment.
      twin.message = truncateEnd(`${twin.message} ${observation.message}`, 2000);
    } else if (
      twin.fix &&
      observation.fix?.every((splice) => !twin.fix?.some((other) => splicesOverlap(splice, other)))
    ) {
      twin.fix = [...twin.fix, ...observation.fix];
    }
  }
  return [...merged.values()];
}

function suggest(content: Buffer, fix: Splice[]): Suggestion | undefined {
  let after: string[];
  try {
    after = splitLines(applySplices(content, fix));
  } catch {
    // The fixer meets the same fault, and reports it.
    return undefined;
  }
  const before = splitLines(content);
  let start = 0;
  let end = 0;
  // A suggestion replaces at least one line, so a pure insertion takes a neighbour along.
  while (start < before.length - 1 && before[start] === after[start]) start++;
  while (start + end < Math.min(before.length - 1, after.length) && before.at(-1 - end) === after.at(-1 - end)) end++;
  const lines = after.slice(start, after.length - end);
  if (before.join('\n') === after.join('\n') || lines.join('\n').length > 4000) return undefined;
  return { line: start + 1, endLine: before.length - end, lines };
}

/** Such as "3 findings (1 high, 2 medium)". */
export function formatFindingCounts(findings: readonly Finding[]): string {
  const parts = [...SEVERITIES].reverse().flatMap((severity) => {
    const amount = findings.filter((finding) => finding.severity === severity).length;
    return amount > 0 ? [`${amount} ${severity}`] : [];
  });
  if (parts.length === 0) return 'No findings';
  return parts.length === 1
    ? `${parts[0]} ${findings.length === 1 ? 'finding' : 'findings'}`
    : `${pluralize(findings.length, 'finding')} (${parts.join(', ')})`;
}
