import { askForData } from '../../agent/ask.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { createReadTools } from '../../agent/tools.ts';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { SluiceError } from '../../errors.ts';
import { splitLines } from '../../text/lines.ts';
import type { Files } from '../../workspace/files.ts';
import type { ModelContext } from '../node-context.ts';
import { loadModelSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { findQuote, NEARBY } from './find-quote.ts';
import { CLAIMS, type Claim, JUDGEMENTS, type Judgement, VERIFIER_PROMPT } from './prompts.ts';

/** A claim with its line checked. `doubt` is why it was dropped. */
export type Checked = Claim & { doubt?: string };

export interface GroupReview {
  claims: Checked[];
  /** The files that the model asked for. */
  read: string[];
  /** The second pass failed, so the review is not worth keeping. */
  unchecked?: boolean;
}

export interface Reviewer {
  context: ModelContext;
  model: ModelAccess;
  system: string;
  /** What is the same for every group of this change. */
  preface: string;
  secondLook: boolean;
}

const ANSWER_TOKENS = 8192;

/** One review of one group of files, checked first against the text and then by a sceptical second pass. */
export async function reviewGroup(
  { context, model, system, preface, secondLook }: Reviewer,
  shown: string,
): Promise<GroupReview> {
  const files = context.workspace.files(context.tree);
  const read = new Set<string>();
  const tools = createReadTools(files, (path) => read.add(path));
  const settings = await loadModelSettings(context, tools, ANSWER_TOKENS);

  const prompt = paragraphs(preface, shown);
  const { findings } = await askForData<{ findings: Claim[] }>(model, { ...settings, system, prompt }, CLAIMS);
  const claims = await Promise.all(findings.map((claim) => place(claim, files)));
  const standing = claims.filter((claim) => !claim.doubt);
  if (!secondLook || standing.length === 0) return { claims, read: [...read] };

  const listed = standing.map(({ path, line, quote, message }, index) => ({
    finding: index + 1,
    path,
    line,
    quote,
    message,
  }));
  const question = {
    ...settings,
    system: VERIFIER_PROMPT,
    prompt: paragraphs(shown, wrapUntrusted('findings to check', JSON.stringify(listed, null, 1))),
  };
  try {
    const { judgements } = await askForData<{ judgements: Judgement[] }>(model, question, JUDGEMENTS);
    for (const { finding, holds, reason } of judgements) {
      const claim = standing[finding - 1];
      if (claim && !holds) claim.doubt = reason || 'it did not hold on a second look';
    }
  } catch (error) {
    if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
    context.note(`The findings are shown unchecked, as the second pass failed. ${error.message}`);
    return { claims, read: [...read], unchecked: true };
  }
  return { claims, read: [...read] };
}

async function place(claim: Claim, files: Files): Promise<Checked> {
  const path = claim.path.replace(/^\.\//, '');
  const lines = splitLines(await files.read(path).catch(() => undefined));
  const line = findQuote(lines, claim.quote, claim.line, NEARBY);
  if (line === undefined) return { ...claim, path, doubt: 'the code that it quotes is not at that place' };
  const span = Math.max(0, (claim.end_line ?? claim.line) - claim.line);
  return { ...claim, path, line, end_line: Math.min(line + span, lines.length) };
}
