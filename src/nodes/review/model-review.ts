import type { ModelAccess } from '../../agent/model-access.ts';
import { groupSections } from '../../context/build.ts';
import type { FileSection } from '../../context/sections.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import type { DiscardedFinding } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import type { ModelContext } from '../node-context.ts';
import { describeEarlierResults, describePullRequest, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { memoryBrief, usualFiles, withCitation } from './apply-insights.ts';
import { type Claim, REVIEWER, WHOLE_FILES } from './prompts.ts';
import { recall, remember } from './review-cache.ts';
import { type Checked, type Reviewer, reviewGroup } from './review-group.ts';
import { type ReviewScope, readScope } from './scope.ts';

export interface ReviewTask extends ReviewScope {
  /** What this node looks for, in the words of a prompt. */
  focus: string;
  /** More for the model to go by, wrapped as data. */
  evidence?: string;
  secondLook: boolean;
}

interface ModelReview {
  observations: RawFinding[];
  discarded: DiscardedFinding[];
  /** How many files the model saw, now or in a review that is reused. */
  files: number;
  reused: number;
  /** The files that the model had to ask for. */
  requested: string[];
  /** Whether a finding in this file would have been made again, if it still held. */
  covers(path: string): boolean;
}

const PARALLEL_GROUPS = 4;

export async function reviewWithModel(
  context: ModelContext,
  model: ModelAccess,
  task: ReviewTask,
): Promise<ModelReview> {
  const { sources, sections, options } = await readScope(context, task);
  const paths = new Set(sections.map((section) => section.path));

  const ofChange = (task.scope ?? 'changed_files') === 'changed_files';
  const reviewer: Reviewer = {
    context,
    model,
    secondLook: task.secondLook,
    system: paragraphs(
      REVIEWER,
      !ofChange && WHOLE_FILES,
      task.focus,
      await readGuidance(context, [...paths]),
      memoryBrief(context),
    ),
    preface: paragraphs(
      describePullRequest(context),
      describeEarlierResults(context.ancestors),
      task.evidence,
      await usualFiles(context, paths),
    ),
  };

  const claims: Checked[] = [];
  const unseen: FileSection[] = [];
  for (const section of sections) {
    const known = await recall(reviewer, section);
    if (known) claims.push(...known);
    else unseen.push(section);
  }

  const requested = new Set<string>();
  const groups = unseen.length > 0 ? await groupSections(sources, unseen, options) : [];
  await inParallel(groups, async (group) => {
    const review = await reviewGroup(reviewer, group.text);
    if (!review.unchecked) await remember(reviewer, group.sections, review);
    claims.push(...review.claims);
    for (const path of review.read) requested.add(path);
  });

  const complete = ofChange && !task.target && !task.only;
  const reused = paths.size - new Set(unseen.map((section) => section.path)).size;
  if (reused > 0) context.note(`The review of ${pluralize(reused, 'unchanged file')} is reused, at no cost.`);
  const observe = ({ path, line, end_line: endLine = line, severity, category, ...said }: Claim): RawFinding => ({
    path,
    line,
    endLine,
    severity,
    category,
    message: withCitation(context, said),
    source: model.model.id,
  });
  return {
    observations: claims.filter((claim) => !claim.doubt).map(observe),
    discarded: claims.flatMap((claim) => (claim.doubt ? [{ ...observe(claim), reason: claim.doubt }] : [])),
    files: paths.size,
    reused,
    requested: [...requested].sort(),
    // A finding outside the change came of reading the change, and goes with it.
    covers: (path) => paths.has(path) || (complete && !sources.change.files.some((file) => file.path === path)),
  };
}

/** After a failure nothing more starts, but calls in flight finish: they are paid for, and will be remembered. */
async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  const queue = [...items];
  const errors: unknown[] = [];
  const worker = async (): Promise<void> => {
    for (let item = queue.shift(); item && errors.length === 0; item = queue.shift()) {
      await work(item).catch((error: unknown) => errors.push(error));
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_GROUPS }, worker));
  if (errors.length > 0) throw errors[0];
}
