// Reviews the files in scope with a model. Files are split into sections. Sections with a cached review are not sent
// again, and the other sections are packed into groups that each fit one prompt.

import pLimit from 'p-limit';
import { groupBy, unique } from '../../collections.ts';
import { groupSections } from '../../context/build.ts';
import type { FileSection } from '../../context/sections.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { hashJson } from '../../hash.ts';
import { pluralize } from '../../text/format.ts';
import type { ModelContext } from '../node-context.ts';
import { requireModel } from '../shared/model.ts';
import { describeEarlierResults, describePullRequest, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';
import { addMemoryCitation, formatMemoryPrompt, readOftenRequestedFiles } from './apply-insights.ts';
import { findQuote } from './find-quote.ts';
import type { EngineReport } from './review-engine.ts';
import {
  type GroupReview,
  type ModelFinding,
  type ModelReviewer,
  REVIEWER_PROMPT,
  reviewGroup,
  WHOLE_FILES_PROMPT,
} from './review-group.ts';
import { type ReviewScope, readScope } from './scope.ts';

/** Tells the model which files to read and what to look for. */
export interface ReviewTask extends ReviewScope {
  /** The part of the system prompt that says what this node looks for. */
  focus: string;
  /** More input for the model, such as benchmark results. It must be wrapped as untrusted data. */
  evidence?: string;
  /** Whether a second model call verifies the findings. */
  verify: boolean;
}

const MAX_PARALLEL_GROUPS = 4;

/** Returns undefined if no file is in scope. */
export async function reviewWithModel(context: ModelContext, task: ReviewTask): Promise<EngineReport | undefined> {
  const model = requireModel(context);
  const { sources, sections, options } = await readScope(context, task);
  const paths = new Set(sections.map((section) => section.path));
  const reviewsChange = (task.scope ?? 'changed_files') === 'changed_files';
  const guidance = await readGuidance(context, [...paths]);
  const memories = formatMemoryPrompt(context);
  const system = paragraphs(REVIEWER_PROMPT, !reviewsChange && WHOLE_FILES_PROMPT, task.focus, guidance, memories);
  const preface = paragraphs(
    describePullRequest(context),
    describeEarlierResults(context.ancestors),
    task.evidence,
    await readOftenRequestedFiles(context, paths),
  );
  const reviewer = { context, model, system, preface, verify: task.verify };

  const findings: ModelFinding[] = [];
  const uncached: FileSection[] = [];
  for (const section of sections) {
    const cached = await readCachedReview(reviewer, section);
    if (cached) findings.push(...cached);
    else uncached.push(section);
  }

  const requestedFiles: string[] = [];
  const errors: unknown[] = [];
  const groups = uncached.length > 0 ? await groupSections(sources, uncached, options) : [];
  // After an error no further group starts. Calls in progress finish and are cached, because they are already paid for.
  await pLimit(MAX_PARALLEL_GROUPS).map(groups, async (group) => {
    if (errors.length > 0) return;
    try {
      const review = await reviewGroup(reviewer, group.text);
      if (!review.verifierFailed) await cacheReview(reviewer, group.sections, review);
      findings.push(...review.findings);
      requestedFiles.push(...review.requestedFiles);
    } catch (error) {
      errors.push(error);
    }
  });
  if (errors.length > 0) throw errors[0];
  if (paths.size === 0) return undefined;

  const reused = paths.size - new Set(uncached.map((section) => section.path)).size;
  if (reused > 0) context.note(`The review of ${pluralize(reused, 'unchanged file')} is reused, at no cost.`);
  const toRawFinding = (finding: ModelFinding): RawFinding => {
    const { path, line, end_line: endLine = line, severity, category } = finding;
    const message = addMemoryCitation(context, finding);
    return { path, line, endLine, severity, category, message, source: model.model.id };
  };
  const coversWholeChange = reviewsChange && !task.target && !task.only;
  return {
    findings: findings.filter((each) => !each.discardReason).map(toRawFinding),
    discarded: findings.flatMap((each) =>
      each.discardReason ? { ...toRawFinding(each), reason: each.discardReason } : [],
    ),
    data: { files_reviewed: paths.size, files_reused: reused, files_requested: unique(requestedFiles).sort() },
    // A finding in an unchanged file came from reviewing the change, so a review of the whole change covers that file
    // too.
    covers: (path) =>
      paths.has(path) || (coversWholeChange && !sources.change.files.some((file) => file.path === path)),
  };
}

/**
 * The cached review of one section, with which a push pays only for the sections that it changed. It is stored, so its
 * fields must keep their names.
 */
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

async function cacheReview(
  reviewer: ModelReviewer,
  sections: readonly FileSection[],
  review: GroupReview,
): Promise<void> {
  const { workspace, tree, files, cache } = reviewer.context;
  const entries = await files.entries();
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
async function readCachedReview(reviewer: ModelReviewer, section: FileSection): Promise<ModelFinding[] | undefined> {
  const { files, cache } = reviewer.context;
  const cached = cache.get(cacheKey(reviewer, section)) as CachedReview | undefined;
  if (!cached) return undefined;

  const entries = await files.entries();
  if (cached.read.some(([path, object]) => (entries.get(path)?.object ?? '') !== object)) return undefined;

  const findings: ModelFinding[] = [];
  for (const { doubt: discardReason, ...finding } of cached.claims) {
    const { path, quote, line: oldLine, end_line: oldEndLine = oldLine } = finding;
    const expected = oldLine + (path === section.path ? firstLineOf(section) - cached.start : 0);
    const line = discardReason ? expected : findQuote(await readLinesOrEmpty(files, path), quote, expected);
    if (line === undefined) return undefined;
    findings.push({ ...finding, discardReason, line, end_line: line + oldEndLine - oldLine });
  }
  return findings;
}
