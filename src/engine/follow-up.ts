// What became of findings from one run of a pipeline to the next.
import { head } from '../text/plain.ts';
import { dismissalOf, type EarlierFinding, type PostedFinding, type Reaction, type Sighting } from './earlier.ts';
import type { RunEvent } from './events.ts';
import { type Finding, fingerprintsOf, witnessesOf } from './finding.ts';
import { fold } from './fold.ts';
import { nodesOf, type Run } from './run.ts';
import { findingsOf, pushedBy } from './verdict.ts';

export type Seen = EarlierFinding & { open: Sighting };

/** The earlier findings that the run does not report itself. */
export interface FollowUp {
  /** Every engine that raised it has looked again, and it is gone. */
  fixed: Seen[];
  dismissed: (Seen & { reaction: Reaction })[];
  /** Nothing says that it is gone: the engine that raised it failed, was off, or was not shown its file. */
  unchecked: Seen[];
}

/** Bounds what each run stores of those before it. */
const MAX_SIGHTINGS = 500;

const idsOf = ({ open }: Seen): string[] => open.raisers.map((raiser) => raiser.fingerprint);
const seenIn = (run: Run): Seen[] => (run.earlier ?? []).filter((item): item is Seen => item.open !== undefined);

/** Whether the pull request had been told of it before this run. */
export function wasReported(run: Run, finding: Finding): boolean {
  const ids = fingerprintsOf(finding);
  return (run.earlier ?? []).some(({ fingerprint, open }) =>
    [{ fingerprint }, ...(open?.raisers ?? [])].some((known) => ids.includes(known.fingerprint)),
  );
}

export function followUpOf(run: Run): FollowUp {
  const nodes = nodesOf(run);
  const again = nodes.flatMap(({ id, result }) => (result?.dismissed ?? []).map((finding) => sight(finding, [id])));
  const standing = new Set(nodes.flatMap((node) => node.result?.findings ?? []).flatMap(fingerprintsOf));
  const followUp: FollowUp = { fixed: [], dismissed: [], unchecked: [] };
  for (const item of [...again, ...seenIn(run)]) {
    const ids = idsOf(item);
    if (ids.some((id) => standing.has(id))) continue;
    for (const id of ids) standing.add(id);
    const raisers = item.open.raisers.filter(({ node }) => run.nodes.has(node));
    if (raisers.length === 0) continue;
    const reaction = dismissalOf(run.earlier, ids);
    const gone = raisers.every(({ node, fingerprint }) => run.nodes.get(node)?.result?.cleared?.includes(fingerprint));
    if (gone) followUp.fixed.push(item);
    else if (reaction) followUp.dismissed.push({ ...item, reaction });
    else followUp.unchecked.push(item);
  }
  return followUp;
}

/** The fingerprints of what the head no longer has, or the pushed fix mends. */
export function mendedIn(run: Run): Set<string> {
  return new Set([...followUpOf(run).fixed.flatMap(idsOf), ...(pushedBy(run)?.fixed ?? [])]);
}

/** For a run that begins: what the pipeline's last run left open, joined with what people did in the threads. */
export function earlierFindings(
  last: readonly RunEvent[] | undefined,
  posted: readonly PostedFinding[],
): EarlierFinding[] | undefined {
  const all = new Map<string, EarlierFinding>(posted.map((item) => [item.fingerprint, item]));
  for (const { fingerprint, category, rule, open } of last ? leftOpen(last).slice(0, MAX_SIGHTINGS) : [])
    all.set(fingerprint, { ...all.get(fingerprint), fingerprint, category, rule, open });
  return all.size > 0 ? [...all.values()] : undefined;
}

function leftOpen(events: readonly RunEvent[]): Seen[] {
  const run = fold(events);
  // What a run found out before it was superseded reached nobody, so it is still news.
  if (!events.some((event) => event.type === 'run_settled' && event.status !== 'superseded')) return seenIn(run);
  const nodes = nodesOf(run);
  const fixed = new Set(pushedBy(run)?.fixed);
  const reported = nodes.map(({ id, result }) => ({ id, ids: new Set(result?.findings?.flatMap(fingerprintsOf)) }));
  const open = findingsOf(nodes)
    .filter((finding) => !fixed.has(finding.fingerprint))
    .map((finding) => {
      const seen = sight(
        finding,
        nodes.map(({ id }) => id),
      );
      seen.open.raisers = seen.open.raisers.filter(({ node, fingerprint }) =>
        reported.some(({ id, ids }) => id === node && ids.has(fingerprint)),
      );
      return seen;
    });
  const { dismissed, unchecked } = followUpOf(run);
  return [...open, ...dismissed, ...unchecked];
}

function sight(finding: Finding, nodes: string[]): Seen {
  const { fingerprint, category, rule, path, line, severity, message, source, inDiff } = finding;
  const raisers = nodes.flatMap((node) =>
    witnessesOf(finding).map((witness) => ({ node, engine: witness.engine, fingerprint: witness.fingerprint })),
  );
  const open = { path, line, severity, message: head(message, 300), source, inDiff, raisers };
  return { fingerprint, category, rule, open };
}
