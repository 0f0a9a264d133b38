// Has a model review one group of files, and verifies what it reports.

import { askForData } from '../../agent/ask.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { createReadTools } from '../../agent/tools.ts';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import type { Files } from '../../workspace/files.ts';
import type { ModelContext } from '../node-context.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { loadModelSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';
import { findQuote } from './find-quote.ts';
import type { ModelFinding } from './prompts.ts';
import { REVIEWER_ANSWER_SCHEMA, VERIFIER_ANSWER_SCHEMA, VERIFIER_PROMPT } from './prompts.ts';

/** What all groups of one review share. */
export interface ModelReviewer {
  context: ModelContext;
  model: ModelAccess;
  system: string;
  /** The start of the prompt, before the group's files. */
  preface: string;
  verify: boolean;
}

export interface GroupReview {
  findings: ModelFinding[];
  /** The files that the model read with its tools. */
  requestedFiles: string[];
  /** If the verifier's call failed, the review must not be cached. */
  verifierFailed: boolean;
}

const MAX_ANSWER_TOKENS = 8192;
/** Models often miscount lines by a few. A finding that is further from its quote is about other code. */
const MAX_LINE_ERROR = 3;

/** Discards a finding if its quote is not in the file, or if the verifier, a second model call, rejects it. */
export async function reviewGroup(reviewer: ModelReviewer, groupText: string): Promise<GroupReview> {
  const { context, model, system, preface, verify } = reviewer;
  const files = context.workspace.files(context.tree);
  const requested = new Set<string>();
  const tools = createReadTools(files, (path) => requested.add(path));
  const settings = await loadModelSettings(context, tools, MAX_ANSWER_TOKENS);
  const question = { ...settings, system, prompt: paragraphs(preface, groupText) };
  const answer = await askForData(model, question, REVIEWER_ANSWER_SCHEMA);
  const findings = await Promise.all(answer.findings.map((finding) => locateFinding(files, finding)));
  const located = findings.filter((finding) => !finding.discardReason);

  let verifierFailed = false;
  if (verify && located.length > 0) {
    const numbered = located.map(({ path, line, quote, message }, i) => ({
      finding: i + 1,
      path,
      line,
      quote,
      message,
    }));
    const prompt = paragraphs(groupText, wrapUntrusted('findings to check', JSON.stringify(numbered, null, 1)));
    try {
      const verification = { ...settings, system: VERIFIER_PROMPT, prompt };
      const { judgements } = await askForData(model, verification, VERIFIER_ANSWER_SCHEMA);
      for (const { finding: number, holds, reason } of judgements) {
        const finding = located[number - 1];
        if (finding && !holds) finding.discardReason = reason || 'the verifier rejected it';
      }
    } catch (error) {
      assertRecoverable(context, error, 'verifying findings');
      context.note(`The findings are shown unverified, because the call to verify them failed. ${error.message}`);
      verifierFailed = true;
    }
  }
  return { findings, requestedFiles: [...requested], verifierFailed };
}

/** Moves a finding to the line that has its quote. */
async function locateFinding(files: Files, finding: ModelFinding): Promise<ModelFinding> {
  const path = finding.path.replace(/^\.\//, '');
  const lines = await readLinesOrEmpty(files, path);
  const line = findQuote(lines, finding.quote, finding.line, MAX_LINE_ERROR);
  if (line === undefined) return { ...finding, path, discardReason: 'the code that it quotes is not at that place' };
  const span = Math.max(0, (finding.end_line ?? finding.line) - finding.line);
  return { ...finding, path, line, end_line: Math.min(line + span, lines.length) };
}
