// What became of findings from one run of a pipeline to the next.
import { truncateEnd } from '../../text/plain.ts';
import type { RunEvent } from '../events.ts';
import { replayEvents } from '../reducer.ts';
import { listNodes, type Run } from '../run.ts';
import { collectFindings, findPushedCommit } from '../verdict.ts';
import { type Finding, findingSources, fingerprintsOf } from './finding.ts';
import {
  type FindingOccurrence,
  type FindingReaction,
  findDismissal,
  type PostedFinding,
  type PreviousFinding,
} from './previous.ts';

export type TrackedFinding = PreviousFinding & { open: FindingOccurrence };

/** The earlier findings that the run does not report itself. */
export interface FindingChanges {
  /** Every engine that raised it has looked again, and it is gone. */
  fixed: TrackedFinding[];
  dismissed: (TrackedFinding & { reaction: FindingReaction })[];
  /** Nothing says that it is gone: the engine that raised it failed, was off, or was not shown its file. */
  unchecked: TrackedFinding[];
}

/** Bounds what each run stores of those before it. */
const MAX_SIGHTINGS = 500;

const idsOf = ({ open }: TrackedFinding): string[] => open.reportedBy.map((raiser) => raiser.fingerprint);
const seenIn = (run: Run): TrackedFinding[] =>
  (run.earlier ?? []).filter((item): item is TrackedFinding => item.open !== undefined);

/** Whether the pull request had been told of it before this run. */
export function wasReportedBefore(run: Run, finding: Finding): boolean {
  const ids = fingerprintsOf(finding);
  return (run.earlier ?? []).some(({ fingerprint, open }) =>
    [{ fingerprint }, ...(open?.reportedBy ?? [])].some((known) => ids.includes(known.fingerprint)),
  );
}

export function compareWithPreviousFindings(run: Run): FindingChanges {
  const nodes = listNodes(run);
  const again = nodes.flatMap(({ id, result }) => (result?.dismissed ?? []).map((finding) => sight(finding, [id])));
  const standing = new Set(nodes.flatMap((node) => node.result?.findings ?? []).flatMap(fingerprintsOf));
  const followUp: FindingChanges = { fixed: [], dismissed: [], unchecked: [] };
  for (const item of [...again, ...seenIn(run)]) {
    const ids = idsOf(item);
    if (ids.some((id) => standing.has(id))) continue;
    for (const id of ids) standing.add(id);
    const reportedBy = item.open.reportedBy.filter(({ node }) => run.nodes.has(node));
    if (reportedBy.length === 0) continue;
    const reaction = findDismissal(run.earlier, ids);
    const gone = reportedBy.every(({ node, fingerprint }) =>
      run.nodes.get(node)?.result?.cleared?.includes(fingerprint),
    );
    if (gone) followUp.fixed.push(item);
    else if (reaction) followUp.dismissed.push({ ...item, reaction });
    else followUp.unchecked.push(item);
  }
  return followUp;
}

/** The fingerprints of what the head no longer has, or the pushed fix mends. */
export function fixedFingerprints(run: Run): Set<string> {
  return new Set([...compareWithPreviousFindings(run).fixed.flatMap(idsOf), ...(findPushedCommit(run)?.fixed ?? [])]);
}

/** For a run that begins: what the pipeline's last run left open, joined with what people did in the threads. */
export function collectPreviousFindings(
  last: readonly RunEvent[] | undefined,
  posted: readonly PostedFinding[],
): PreviousFinding[] | undefined {
  const all = new Map<string, PreviousFinding>(posted.map((item) => [item.fingerprint, item]));
  for (const { fingerprint, category, rule, open } of last ? leftOpen(last).slice(0, MAX_SIGHTINGS) : [])
    all.set(fingerprint, { ...all.get(fingerprint), fingerprint, category, rule, open });
  return all.size > 0 ? [...all.values()] : undefined;
}

function leftOpen(events: readonly RunEvent[]): TrackedFinding[] {
  const run = replayEvents(events);
  // What a run found out before it was superseded reached nobody, so it is still news.
  if (!events.some((event) => event.type === 'run_settled' && event.status !== 'superseded')) return seenIn(run);
  const nodes = listNodes(run);
  const fixed = new Set(findPushedCommit(run)?.fixed);
  const reported = nodes.map(({ id, result }) => ({ id, ids: new Set(result?.findings?.flatMap(fingerprintsOf)) }));
  const open = collectFindings(nodes)
    .filter((finding) => !fixed.has(finding.fingerprint))
    .map((finding) => {
      const seen = sight(
        finding,
        nodes.map(({ id }) => id),
      );
      seen.open.reportedBy = seen.open.reportedBy.filter(({ node, fingerprint }) =>
        reported.some(({ id, ids }) => id === node && ids.has(fingerprint)),
      );
      return seen;
    });
  const { dismissed, unchecked } = compareWithPreviousFindings(run);
  return [...open, ...dismissed, ...unchecked];
}

function sight(finding: Finding, nodes: string[]): TrackedFinding {
  const { fingerprint, category, rule, path, line, severity, message, source, inDiff } = finding;
  const reportedBy = nodes.flatMap((node) =>
    findingSources(finding).map((witness) => ({ node, engine: witness.engine, fingerprint: witness.fingerprint })),
  );
  const open = { path, line, severity, message: truncateEnd(message, 300), source, inDiff, reportedBy };
  return { fingerprint, category, rule, open };
}
