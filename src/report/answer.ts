// Renders Sluice's answer to a question or an objection.

import { formatUsd, shortCommit } from '../text/format.ts';
import { escapeAndTruncate, joinMarkdownBlocks } from '../text/markdown.ts';
import { modelMarkdownToText, renderModelMarkdown } from '../text/model-markdown.ts';
import { sanitizeText } from '../text/plain.ts';
import { type FileUrl, smallPrint } from './markdown/finding-parts.ts';

/** A place that an answer names, and that exists in the head commit. */
export interface CitedPlace {
  /** The words of the answer that name the place, such as "total.js:3-5". */
  written: string;
  path: string;
  line?: number;
  endLine?: number;
}

/** It is stored until it has been posted, so new fields must be optional. */
export interface Answer {
  /** With `silent`, the model saw nothing to answer. With `failed`, `text` is Sluice's explanation and not the model's. */
  outcome: 'answered' | 'withdrawn' | 'silent' | 'failed';
  text: string;
  places: CitedPlace[];
  head: string;
  model: string;
  costUsd: number;
  /** For `withdrawn`: the finding's fingerprint. */
  fingerprint?: string;
  /** For `withdrawn`: true if a fix that has not been pushed contains a change for the finding. */
  hasWaitingFix?: boolean;
}

export const MAX_ANSWER_BYTES = 12_000;

/** GitHub shows these files rendered, and then ignores a line in the address. */
const RENDERED_FILE = /\.(?:md|markdown|mdx|rst|adoc|org|csv|tsv)$/i;

const WITHDRAWN = '**The finding is withdrawn.** It no longer counts for the verdict, and will not be reported again.';
const WAITING_FIX =
  'The fix that is waiting still has a change for it. To leave that out, use `/sluice approve --only` with the numbers of the other fixes, or `/sluice reject`.';

/** Only the checked places become links. Any link that the model wrote is shown as text. */
export function answerMarkdown(answer: Answer, fileUrl?: FileUrl): string {
  const { outcome, text, places, hasWaitingFix } = answer;
  const links = new Map(fileUrl ? places.map((place) => [place.written, placeUrl(place, fileUrl)]) : []);
  return joinMarkdownBlocks([
    outcome === 'failed' ? escapeAndTruncate(text, 2000) : renderModelMarkdown(text, MAX_ANSWER_BYTES, links),
    outcome === 'withdrawn' && WITHDRAWN,
    hasWaitingFix && WAITING_FIX,
    smallPrint(`Sluice · ${describeOrigin(answer)}`),
  ]);
}

export function answerText(answer: Answer): string {
  const { outcome, text } = answer;
  const body = outcome === 'failed' ? sanitizeText(text) : modelMarkdownToText(text, MAX_ANSWER_BYTES);
  return `${body || 'The reply needs no answer.'}\n\n${describeOrigin(answer)}`;
}

export function answerJson({ outcome, text, places, head, model, costUsd }: Answer): object {
  return {
    status: outcome === 'failed' ? 'failed' : 'success',
    ...(outcome === 'failed' ? { reason: text } : { answer: text }),
    places: places.map(({ path, line, endLine }) => ({ path, line, end_line: endLine })),
    withdrawn: outcome === 'withdrawn',
    head,
    model,
    cost_usd: costUsd,
  };
}

function describeOrigin({ model, head, costUsd }: Answer): string {
  return `${model} · commit ${shortCommit(head)} · Cost: ${formatUsd(costUsd)}`;
}

function placeUrl({ path, line, endLine }: CitedPlace, fileUrl: FileUrl): string {
  if (!line) return fileUrl(path);
  return `${fileUrl(path)}${RENDERED_FILE.test(path) ? '?plain=1' : ''}#L${line}${endLine ? `-L${endLine}` : ''}`;
}
