// Reviews the files in scope with a model, and turns the outcome into a report. If a prompt turns out not to fit the model's
// context window, the files that are left are split into smaller groups.

import { PromptTooLongError } from '../../agent/errors.ts';
import { lazy } from '../../async.ts';
import { unique } from '../../collections.ts';
import { groupSections } from '../../context/build.ts';
import { BudgetLimitError } from '../../engine/budget-limit-error.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import type { ChangeOverview } from '../../engine/overview.ts';
import { SluiceError } from '../../errors.ts';
import { isGuarded } from '../../insights/guards.ts';
import { pluralize } from '../../text/format.ts';
import type { ModelContext } from '../node-context.ts';
import { describeBackground } from '../shared/background.ts';
import { configurationError } from '../shared/errors.ts';
import { requireModel } from '../shared/model.ts';
import { describeEarlierResults, describeGuidelines, paragraphs } from '../shared/prompt-parts.ts';
import { reportSkippedItems } from '../shared/skipped.ts';
import { addMemoryCitation, formatMemoryPrompt, readOftenRequestedFiles } from './apply-insights.ts';
import { buildGuide, requestSummary } from './describe-change.ts';
import type { ReviewedFinding } from './model-answer.ts';
import { type PromptLimits, promptLimits, smallerContextTokens } from './prompt-size.ts';
import { firstPassTask, SYSTEM_PROMPT, WHOLE_FILES_PROMPT } from './prompts.ts';
import type { EngineReport } from './review-engine.ts';
import { reviewSections, type SectionsReview, type UnfinishedGroup } from './review-sections.ts';
import { type ReviewScope, readScope } from './scope.ts';

/** Tells the model which files to read and what to look for. */
export interface ReviewTask extends ReviewScope {
  /** The part of the prompt that says what this node looks for. */
  focus: string;
  /** More input for the model, such as benchmark results. It must be wrapped as untrusted data. */
  evidence?: string;
  /** Whether a second model call verifies the findings. */
  verify: boolean;
}

type ScopeReview = SectionsReview & { paths: string[]; overview?: ChangeOverview };

const reviewsChange = ({ scope = 'changed_files' }: ReviewTask): boolean => scope === 'changed_files';
const pathsOf = (groups: UnfinishedGroup[]): string[] =>
  unique(groups.flatMap(({ group }) => group.sections.map(({ path }) => path))).sort();

/** Returns undefined if no file is in scope. If a request fails, the report has the error and names the unread files. */
export async function reviewWithModel(context: ModelContext, task: ReviewTask): Promise<EngineReport | undefined> {
  const review = await reviewInFittingGroups(context, task, requireModel(context).contextTokens);
  const { paths, reusedFiles, unfinished } = review;
  if (paths.length === 0) return undefined;
  const errors = unfinished.map(({ error }) => error);
  const unexpected = errors.find((error) => !(error instanceof SluiceError || error instanceof BudgetLimitError));
  const budgetError = errors.find((error) => error instanceof BudgetLimitError);
  const error = unexpected ?? budgetError ?? errors[0];
  const unread = pathsOf(unfinished);
  const unverified = unfinished.flatMap((group) => group.unverified);
  const hasResult = unread.length < paths.length || review.findings.length + unverified.length > 0;
  const summary = hasResult ? `could not read ${unread.length} of ${pluralize(paths.length, 'file')}` : 'could not run';

  reportSkippedItems(context, unread, `not reviewed by the model: ${describeCause(error)}`, 50);
  if (reusedFiles > 0) context.note(`The review of ${pluralize(reusedFiles, 'unchanged file')} is reused, at no cost.`);
  const reviewed = new Set(paths.filter((path) => !unread.includes(path)));
  const changed = new Set((await context.workspace.change(context.tree)).files.map(({ path }) => path));
  const coversWholeChange = reviewsChange(task) && !task.target && !task.only && !error;
  return {
    ...sortByJudgement(context, review.findings, unverified),
    data: {
      files_reviewed: reviewed.size,
      files_unread: unread.length,
      files_reused: reusedFiles,
      files_requested: unique(review.requestedFiles).sort(),
    },
    overview: review.overview,
    unfinished: error ? { error, summary } : undefined,
    // A finding in an unchanged file came from reviewing the change, so a review of the whole change covers that file too.
    covers: (path) => reviewed.has(path) || (coversWholeChange && !changed.has(path)),
  };
}

function describeCause(error: unknown): string {
  if (error instanceof BudgetLimitError) return 'the budget ran out';
  if (error instanceof SluiceError && error.kind === 'configuration') return 'it is not set up correctly';
  return error instanceof PromptTooLongError ? 'its context window is too small' : 'its request failed';
}

async function reviewInFittingGroups(
  context: ModelContext,
  task: ReviewTask,
  contextTokens?: number,
): Promise<ScopeReview> {
  const limits = promptLimits(contextTokens);
  if (!limits) {
    const advice = 'Give the model a larger context window, of 8192 tokens or more, and set `context_tokens` to match.';
    const problem = `A review does not fit in a context window of ${contextTokens} tokens.`;
    return leaveUnread(context, task, configurationError(`${problem} ${advice}`));
  }
  const review = await reviewScope(context, task, limits);
  const tooLong = review.unfinished.filter(({ error }) => error instanceof PromptTooLongError);
  const [first] = tooLong;
  if (!(first?.error instanceof PromptTooLongError)) return review;

  const reported = first.error.contextTokens ?? Number.POSITIVE_INFINITY;
  const halved = smallerContextTokens(Math.min(first.group.tokens, limits.code));
  const smaller = reported < (contextTokens ?? Number.POSITIVE_INFINITY) ? reported : halved;
  if (!promptLimits(smaller)) return review;
  context.note("A prompt did not fit the model's context window, so the files were split into smaller groups.");
  const rest = await reviewInFittingGroups(context, { ...task, only: pathsOf(tooLong) }, smaller);
  return {
    ...review,
    findings: [...review.findings, ...rest.findings],
    requestedFiles: [...review.requestedFiles, ...rest.requestedFiles],
    unfinished: [...review.unfinished.filter((group) => !tooLong.includes(group)), ...rest.unfinished],
  };
}

/** Returns a review in which every group of files has this error, so that the report can name the files. */
async function leaveUnread(context: ModelContext, task: ReviewTask, error: unknown): Promise<ScopeReview> {
  const { sources, sections, options } = await readScope(context, task);
  const groups = await groupSections(sources, sections, options);
  const unfinished = groups.map((group) => ({ group, error, unverified: [] }));
  return { paths: pathsOf(unfinished), findings: [], requestedFiles: [], reusedFiles: 0, unfinished };
}

async function reviewScope(context: ModelContext, task: ReviewTask, limits: PromptLimits): Promise<ScopeReview> {
  const { sources, sections, options } = await readScope(context, task, limits.code);
  const paths = unique(sections.map(({ path }) => path));
  const guidelines = await describeGuidelines(context, paths, limits.guidelines);
  const oftenRequested = await readOftenRequestedFiles(context, new Set(paths));
  const summary = describesChange(context, task) ? requestSummary(context, sections) : undefined;
  const reviewer = {
    context,
    model: requireModel(context),
    system: paragraphs(
      SYSTEM_PROMPT,
      !reviewsChange(task) && WHOLE_FILES_PROMPT,
      context.config.instructions,
      guidelines,
    ),
    readBackground: lazy(() => describeBackground(context, limits.background)),
    task: paragraphs(firstPassTask(task.verify), task.focus),
    evidence: paragraphs(describeEarlierResults(context.ancestors), task.evidence, oftenRequested),
    memories: formatMemoryPrompt(context),
    verify: task.verify,
    reviewsChange: reviewsChange(task),
    summary,
  };
  const review = await reviewSections(reviewer, sections, (toSend) => groupSections(sources, toSend, options));
  const overview = summary && { summary: summary.read(), guide: await buildGuide(context, sections) };
  return { ...review, paths, overview };
}

/** Only a review of the whole change can say what it does. A security scan is asked for nothing but its findings. */
function describesChange({ configuration, node }: ModelContext, task: ReviewTask): boolean {
  return configuration.report.summary && reviewsChange(task) && !task.target && !task.only && !isGuarded(node);
}

function sortByJudgement(
  context: ModelContext,
  judged: ReviewedFinding[],
  unverified: ReviewedFinding[],
): Required<Pick<EngineReport, 'findings' | 'uncertain' | 'discarded'>> {
  const toRawFinding = ({ reported, place, judgement }: ReviewedFinding): RawFinding => ({
    ...place,
    severity: judgement?.severity ?? reported.severity,
    category: reported.category,
    title: reported.title,
    message: addMemoryCitation(context, reported),
    remedy: reported.remedy,
    coveredByRule: judgement?.coveredByRule,
    source: requireModel(context).model.id,
  });
  const withReason = (findings: ReviewedFinding[], fallback: string) =>
    findings.map((finding) => ({ ...toRawFinding(finding), reason: finding.judgement?.reason || fallback }));
  const unsure = judged.filter(({ judgement }) => judgement?.unsure);
  const refuted = judged.filter(({ judgement }) => judgement && !judgement.unsure && !judgement.holds);
  return {
    findings: judged.filter((finding) => !unsure.includes(finding) && !refuted.includes(finding)).map(toRawFinding),
    uncertain: [
      ...withReason(unsure, 'the verifier is unsure'),
      ...withReason(unverified, 'it has not been verified yet'),
    ],
    discarded: withReason(refuted, 'the verifier rejected it'),
  };
}
