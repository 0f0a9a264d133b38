// Reviews are remembered by section, so that a push pays only for the files that it changed.
import { createHash } from 'node:crypto';
import type { FileSection } from '../../context/sections.ts';
import { splitLines } from '../../text/lines.ts';
import { findQuote } from './find-quote.ts';
import type { Checked, GroupReview, Reviewer } from './review-group.ts';

interface Remembered {
  /** Where the section began, to tell how far its lines have shifted since. */
  start: number;
  claims: Checked[];
  /** The files that the model asked for and that the review rests on, with their objects. */
  read: [path: string, object: string][];
}

const startOf = (section: FileSection): number => section.shown[0]?.[0] ?? 0;

function keyOf({ context, model, system, secondLook }: Reviewer, section: FileSection): string {
  const { temperature } = context.config;
  const inputs = [model.model.provider, model.model.id, temperature, system, secondLook, section.path, section.digest];
  return createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 24);
}

export async function remember(
  reviewer: Reviewer,
  sections: readonly FileSection[],
  review: GroupReview,
): Promise<void> {
  const { workspace, tree, cache } = reviewer.context;
  const [entries, change] = await Promise.all([workspace.files(tree).entries(), workspace.change(tree)]);
  const isChanged = (path: string): boolean => change.files.some((file) => file.path === path);
  const owner = ({ path, line }: Checked): FileSection | undefined => {
    const own = sections.filter((section) => section.path === path);
    return own.find(({ shown }) => shown.some(([from, to]) => from <= line && line <= to)) ?? own[0] ?? sections[0];
  };
  for (const section of sections) {
    const claims = review.claims.filter((claim) => owner(claim) === section);
    // A changed file has a review of its own. But a finding here may be mended there, and must then be asked again.
    const stands = claims.some((claim) => !claim.doubt);
    const read = review.read
      .filter((path) => stands || !isChanged(path))
      .map((path): [string, string] => [path, entries.get(path)?.object ?? '']);
    cache.set(keyOf(reviewer, section), { start: startOf(section), claims, read } satisfies Remembered);
  }
}

/** The section's earlier review with its lines brought up to date; undefined if anything that it rests on changed. */
export async function recall(reviewer: Reviewer, section: FileSection): Promise<Checked[] | undefined> {
  const { workspace, tree, cache } = reviewer.context;
  const remembered = cache.get(keyOf(reviewer, section)) as Remembered | undefined;
  if (!remembered) return undefined;
  const files = workspace.files(tree);
  const entries = await files.entries();
  if (remembered.read.some(([path, object]) => (entries.get(path)?.object ?? '') !== object)) return undefined;

  const claims: Checked[] = [];
  for (const claim of remembered.claims) {
    const expected = claim.line + (claim.path === section.path ? startOf(section) - remembered.start : 0);
    const lines = splitLines(await files.read(claim.path).catch(() => undefined));
    const line = claim.doubt ? expected : findQuote(lines, claim.quote, expected, Number.POSITIVE_INFINITY);
    if (line === undefined) return undefined;
    claims.push({ ...claim, line, end_line: line + (claim.end_line ?? claim.line) - claim.line });
  }
  return claims;
}
