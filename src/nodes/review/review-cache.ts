// Stores the review of each section, so that a push or a budget approval pays only for what has not been reviewed.

import { groupBy, unique } from '../../collections.ts';
import type { FileSection } from '../../context/sections.ts';
import { hashJson } from '../../hash.ts';
import type { ReviewedFinding } from './model-answer.ts';
import { type GroupReview, type ModelReviewer, placeFinding } from './review-group.ts';

/** The stored review of one section. If its fields change, `cacheKey` must change too. */
interface StoredReview {
  /** The section's first line at the time of the review. It shows how far the section has moved since. */
  start: number;
  findings: Omit<ReviewedFinding, 'place'>[];
  /** The other files that the review depends on, each with the git object id of its content. */
  read: [path: string, object: string][];
  /** The first pass is paid for, but the verifier has not answered. */
  awaitsVerifier?: boolean;
}

/** A stored review, with its findings at their current lines. */
export interface CachedReview extends GroupReview {
  awaitsVerifier: boolean;
}

const firstLineOf = (section: FileSection): number => section.shown[0]?.[0] ?? 0;

function cacheKey(
  { context, model, system, task, memories, verify }: ModelReviewer,
  { path, digest }: FileSection,
): string {
  const settings = [model.model.provider, model.model.id, model.effort, context.config.temperature, verify];
  return hashJson([settings, system, task, memories, path, digest], 24);
}

export async function cacheReview(
  reviewer: ModelReviewer,
  sections: readonly FileSection[],
  review: GroupReview,
  { awaitsVerifier = false } = {},
): Promise<void> {
  const { workspace, tree, files, cache } = reviewer.context;
  const entries = await files.entries();
  const changedPaths = new Set((await workspace.change(tree)).files.map(({ path }) => path));
  const findingsBySection = groupBy(review.findings, (finding) => {
    const inFile = sections.filter(({ path }) => path === finding.place.path);
    return inFile.find((section) => isShownIn(section, finding)) ?? inFile[0] ?? sections[0];
  });
  for (const section of sections) {
    const findings = findingsBySection.get(section) ?? [];
    const standing = findings.filter(({ judgement }) => !judgement || judgement.holds || judgement.unsure);
    // A changed file gets its own review, so this section normally does not depend on it. But if this section has a
    // finding, an edit to a file that the model read or named may fix the finding.
    const requested = review.requestedFiles.filter((path) => standing.length > 0 || !changedPaths.has(path));
    const named = standing.flatMap((finding) => {
      const { path, seenAt } = finding.place;
      if (!path) return sections.map((each) => each.path);
      return [...(isShownIn(section, finding) ? [] : [path]), ...(seenAt ? [seenAt.path] : [])];
    });
    cache.set(cacheKey(reviewer, section), {
      start: firstLineOf(section),
      findings: findings.map(({ reported, judgement }) => ({ reported, judgement })),
      read: unique([...requested, ...named]).map((path) => [path, entries.get(path)?.object ?? '']),
      awaitsVerifier: awaitsVerifier || undefined,
    } satisfies StoredReview);
  }
}

/** Returns undefined if the section has no review, or if a file that its review depends on has changed. */
export async function readCachedReview(
  reviewer: ModelReviewer,
  section: FileSection,
): Promise<CachedReview | undefined> {
  const { files, cache } = reviewer.context;
  const stored = cache.get(cacheKey(reviewer, section)) as StoredReview | undefined;
  const entries = await files.entries();
  if (!stored || stored.read.some(([path, object]) => (entries.get(path)?.object ?? '') !== object)) return undefined;

  const findings: ReviewedFinding[] = [];
  for (const { reported, judgement } of stored.findings) {
    const shift = reported.path === section.path && reported.line ? firstLineOf(section) - stored.start : 0;
    const moved = {
      ...reported,
      line: reported.line + shift,
      end_line: reported.end_line && reported.end_line + shift,
    };
    findings.push({ ...(await placeFinding(reviewer, moved, [section.path])), judgement });
  }
  return {
    findings,
    requestedFiles: stored.read.map(([path]) => path),
    awaitsVerifier: stored.awaitsVerifier === true,
  };
}

function isShownIn({ path, shown }: FileSection, { place }: ReviewedFinding): boolean {
  return path === place.path && shown.some(([from, to]) => from <= place.line && place.line <= to);
}
