// Has a model review one group of files. A first call reports findings, and a second call verifies them.

import { askForData } from '../../agent/ask.ts';
import type { ModelAccess, ModelQuestion } from '../../agent/model-access.ts';
import { unique } from '../../collections.ts';
import type { SectionGroup } from '../../context/build.ts';
import type { ModelContext } from '../node-context.ts';
import { withNodeSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { createNodeReadTools } from '../shared/read-tools.ts';
import type { SummaryRequest } from './describe-change.ts';
import { moveToCause } from './find-cause.ts';
import { verifyWithRules } from './learned-rules.ts';
import { locateFinding } from './locate-finding.ts';
import {
  ANSWER_SCHEMA,
  type ModelFinding,
  normalizeFindingsAnswer,
  normalizeJudgementsAnswer,
  type ReviewedFinding,
} from './model-answer.ts';
import { verifierTask } from './prompts.ts';

/** What all groups of one review share. */
export interface ModelReviewer {
  context: ModelContext;
  model: ModelAccess;
  system: string;
  /** The pull request's description, linked issues, discussion and changed files. It comes before a group's code. */
  readBackground(): Promise<string>;
  /** What the first pass looks for. It comes after the code. */
  task: string;
  /** Input that only this node has, such as the results of earlier nodes. */
  evidence: string;
  /** What the maintainers asked Sluice to remember. A security scan gets none, so it is not in the shared prefix. */
  memories?: string;
  verify: boolean;
  /** False if the files are reviewed whole. */
  reviewsChange: boolean;
  /** Set if this review also says what the change does. */
  summary?: SummaryRequest;
}

export interface GroupReview {
  findings: ReviewedFinding[];
  /** The files that the model read with its tools. */
  requestedFiles: string[];
}

const ANSWER_TOKENS = 8192;

export async function runFirstPass(reviewer: ModelReviewer, group: SectionGroup): Promise<GroupReview> {
  const requested = new Set<string>();
  const summaryTask = reviewer.summary?.takeTask();
  const prompt = paragraphs(reviewer.evidence, reviewer.task, summaryTask, reviewer.memories);
  const question = await buildQuestion(reviewer, group, { prompt }, requested);
  const answer = await askForData(reviewer.model, question, ANSWER_SCHEMA, normalizeFindingsAnswer);
  if (summaryTask) reviewer.summary?.save(answer.summary);
  const shownPaths = unique(group.sections.map(({ path }) => path));
  const findings: ReviewedFinding[] = [];
  for (const reported of answer.findings) findings.push(await placeFinding(reviewer, reported, shownPaths));
  return { findings, requestedFiles: [...requested] };
}

/** Returns the review with the verifier's judgements. A finding that the verifier leaves out stands as it is. */
export async function runVerifier(
  reviewer: ModelReviewer,
  group: SectionGroup,
  review: GroupReview,
): Promise<GroupReview> {
  const requested = new Set(review.requestedFiles);
  const judged = await verifyWithRules(reviewer.context, review.findings, async (asked, rulesPrompt) => {
    const prompt = verifierTask(asked, paragraphs(reviewer.memories, rulesPrompt));
    const question = await buildQuestion(reviewer, group, { prompt, task: 'verify' }, requested);
    const { judgements } = await askForData(reviewer.model, question, ANSWER_SCHEMA, normalizeJudgementsAnswer);
    // Some models count from 0.
    const firstNumber = judgements.some(({ finding }) => finding === 0) ? 0 : 1;
    return asked.map((_, index) => judgements.find(({ finding }) => finding === index + firstNumber));
  });
  const findings = review.findings.map((each, index) => ({ ...each, judgement: judged[index] }));
  return { findings, requestedFiles: [...requested] };
}

export async function placeFinding(
  { context, reviewsChange }: ModelReviewer,
  reported: ModelFinding,
  shownPaths: readonly string[],
): Promise<ReviewedFinding> {
  const place = await locateFinding(context, reported, shownPaths);
  const explanation = paragraphs(reported.title, reported.message);
  return { reported, place: reviewsChange ? await moveToCause(context, place, { explanation, shownPaths }) : place };
}

async function buildQuestion(
  { context, system, readBackground }: ModelReviewer,
  group: SectionGroup,
  lastMessage: Pick<ModelQuestion, 'prompt' | 'task'>,
  requested: Set<string>,
): Promise<ModelQuestion> {
  const tools = createNodeReadTools(context, (path) => requested.add(path));
  const sharedContext = paragraphs(await readBackground(), group.text);
  return withNodeSettings(context, { system, tools, sharedContext, maxTokens: ANSWER_TOKENS, ...lastMessage });
}
