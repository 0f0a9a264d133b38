// Caches a model's review for each section of a file, so that a push pays only for the sections that it changed.

import { groupBy } from '../../collections.ts';
import type { FileSection } from '../../context/sections.ts';
import { hashJson } from '../../hash.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';
import { findQuote } from './find-quote.ts';
import type { ModelFinding } from './prompts.ts';
import type { GroupReview, ModelReviewer } from './review-group.ts';

/** This is stored, so its fields must keep their names. */
interface CachedReview {
  /** The section's first line at the time of the review. It shows how far the section has moved since. */
  start: number;
  /** The section's findings. `doubt` is the stored name of `discardReason`. */
  claims: (ModelFinding & { doubt?: string })[];
  /** The other files that the review depends on, each with the git object id of its content. */
  read: [path: string, object: string][];
}

const firstLineOf = (section: FileSection): number => section.shown[0]?.[0] ?? 0;

function cacheKey({ context, model: { model }, system, verify }: ModelReviewer, { path, digest }: FileSection): string {
  return hashJson([model.provider, model.id, context.config.temperature, system, verify, path, digest], 24);
}

export async function cacheReview(reviewer: ModelReviewer, sections: readonly FileSection[], review: GroupReview) {
  const { workspace, tree, cache } = reviewer.context;
  const entries = await workspace.files(tree).entries();
  const changedPaths = new Set((await workspace.change(tree)).files.map(({ path }) => path));
  const findingsBySection = groupBy(review.findings, ({ path, line }) => {
    const inFile = sections.filter((section) => section.path === path);
    const containing = inFile.find(({ shown }) => shown.some(([from, to]) => from <= line && line <= to));
    return containing ?? inFile[0] ?? sections[0];
  });
  for (const section of sections) {
    const findings = findingsBySection.get(section) ?? [];
    // A changed file gets its own review, so this section normally does not depend on it. But if this section has a
    // finding, an edit to that file may fix the finding, and the section must then be reviewed again.
    const hasFinding = findings.some((finding) => !finding.discardReason);
    const dependencies = review.requestedFiles.filter((path) => hasFinding || !changedPaths.has(path));
    cache.set(cacheKey(reviewer, section), {
      start: firstLineOf(section),
      claims: findings.map(({ discardReason, ...finding }) => ({ ...finding, doubt: discardReason })),
      read: dependencies.map((path) => [path, entries.get(path)?.object ?? '']),
    } satisfies CachedReview);
  }
}

/** Returns the section's cached findings with current line numbers, or undefined if the review must be repeated. */
export async function readCachedReview(reviewer: ModelReviewer, section: FileSection) {
  const { workspace, tree, cache } = reviewer.context;
  const cached = cache.get(cacheKey(reviewer, section)) as CachedReview | undefined;
  if (!cached) return undefined;
  const files = workspace.files(tree);
  const entries = await files.entries();
  if (cached.read.some(([path, object]) => (entries.get(path)?.object ?? '') !== object)) return undefined;

  const findings: ModelFinding[] = [];
  for (const { doubt: discardReason, ...finding } of cached.claims) {
    const { path, quote, line: oldLine, end_line: oldEndLine = oldLine } = finding;
    const expected = oldLine + (path === section.path ? firstLineOf(section) - cached.start : 0);
    const line = discardReason ? expected : findQuote(await readLinesOrEmpty(files, path), quote, expected, Infinity);
    if (line === undefined) return undefined;
    findings.push({ ...finding, discardReason, line, end_line: line + oldEndLine - oldLine });
  }
  return findings;
}
