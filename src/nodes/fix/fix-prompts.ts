// The parts of a prompt that the model that writes fixes and the model that verifies them both get.

import { askForData } from '../../agent/ask.ts';
import { PromptTooLongError } from '../../agent/errors.ts';
import type { ModelQuestion } from '../../agent/model-access.ts';
import type { AnswerNormalizer } from '../../agent/parse-answer.ts';
import { createFileRedactor } from '../../agent/redaction.ts';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { groupBy, unique } from '../../collections.ts';
import { LISTING_LEGEND } from '../../context/listing.ts';
import { estimateTokens } from '../../context/tokens.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { splitLines } from '../../text/lines.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import type { ModelContext } from '../node-context.ts';
import { readScope } from '../review/scope.ts';
import { requireModel, withNodeSettings } from '../shared/model.ts';
import { describePullRequest, formatPathList, paragraphs } from '../shared/prompt-parts.ts';

/** More findings than this in one call lower the quality of each answer. */
export const FINDINGS_PER_CALL = 10;
const EXCERPT_CONTEXT_LINES = 40;
const MAX_DIFF_TOKENS = 12_000;

/** Asks a question about findings. Its prompt starts with the pull request's description and diff. */
export async function askAboutFindings<T>(
  context: ModelContext,
  { findings, ...question }: ModelQuestion & { findings: Finding[] },
  schema: Schema & { static?: T },
  normalize?: AnswerNormalizer,
): Promise<T> {
  return withPullRequestDiff(context, pathsOf(findings), async (pullRequest) => {
    const prompt = paragraphs(pullRequest, question.prompt);
    return askForData(
      requireModel(context),
      await withNodeSettings(context, { ...question, prompt }),
      schema,
      normalize,
    );
  });
}

/** Calls `ask` with the pull request's description and diff. If that prompt is too long, calls it without the diff. */
export async function withPullRequestDiff<T>(
  context: ModelContext,
  firstPaths: string[],
  ask: (pullRequest: string) => Promise<T>,
): Promise<T> {
  const description = describePullRequest(context);
  const maxTokens = Math.min(MAX_DIFF_TOKENS, (context.model?.contextTokens ?? Number.POSITIVE_INFINITY) / 4);
  try {
    return await ask(paragraphs(description, await readDiff(context, firstPaths, maxTokens)));
  } catch (error) {
    // The model can still read the diff of a file with its tools.
    if (error instanceof PromptTooLongError) return ask(description);
    throw error;
  }
}

/** Returns as much of the pull request's diff as fits, starting with `firstPaths`, and names the other files. */
async function readDiff(context: ModelContext, firstPaths: string[], maxTokens: number): Promise<string> {
  // The review has already reported the files that no model sees.
  const scopeContext = { ...context, tree: context.workspace.headTree, reportSkipped: () => {} };
  const { sections } = await readScope(scopeContext, {});
  const rank = ({ path }: { path: string }): number => (firstPaths.includes(path) ? 0 : 1);
  const shown: string[] = [];
  const omitted: string[] = [];
  let tokensLeft = maxTokens;
  for (const { path, text } of sections.toSorted((a, b) => rank(a) - rank(b))) {
    const tokens = estimateTokens(text);
    if (tokens > tokensLeft) {
      omitted.push(path);
      continue;
    }
    tokensLeft -= tokens;
    shown.push(wrapUntrusted("the pull request's diff", text));
  }
  const others = formatPathList('more changed files, whose diff you can read with the tools', unique(omitted));
  return paragraphs(shown.length > 0 && LISTING_LEGEND, ...shown, others);
}

/** The files that the findings are in, and the files in which their problems show. */
export function pathsOf(findings: Finding[]): string[] {
  return unique(findings.flatMap(({ path, seenAt }) => [path, seenAt?.path ?? ''])).filter(Boolean);
}

/** Numbers the findings from 1. An answer refers to a finding by its number. */
export function numberFindings(findings: Finding[]): object[] {
  return findings.map(({ path, line, deletedLine, seenAt, rule, title, message, remedy }, index) => ({
    finding: index + 1,
    path: path || undefined,
    line: line || undefined,
    deleted_line_of_base_version: deletedLine,
    seen_at: seenAt,
    rule,
    title,
    message,
    remedy,
  }));
}

/** Returns the numbered lines around each finding for a prompt, with secrets redacted. */
export function readFindingExcerpts(files: Files, findings: Finding[], label = ''): Promise<string> {
  const places = findings.flatMap((finding) => [finding, finding.seenAt ?? []].flat()).filter(({ path }) => path);
  return readExcerpts(files, places, label);
}

export async function readExcerpts(
  files: Files,
  places: { path: string; line: number }[],
  label = '',
): Promise<string> {
  const excerpts: string[] = [];
  for (const [path, inFile] of groupBy(places, ({ path }) => path)) {
    const isNear = (number: number) => inFile.some(({ line }) => Math.abs(line - number) <= EXCERPT_CONTEXT_LINES);
    const content = (await files.read(path))?.toString();
    if (content === undefined) continue;
    const redact = await createFileRedactor(path, content);
    const numbered = splitLines(content).flatMap((line, index) =>
      isNear(index + 1) ? [`${index + 1}\t${truncateEnd(redact(line), 500)}`] : [],
    );
    excerpts.push(wrapUntrusted(`${path}${label}`, numbered.join('\n')));
  }
  return paragraphs(...excerpts);
}
