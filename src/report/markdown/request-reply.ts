// The reply to a command that started a run, such as `/sluice fix`. It is shorter than a pipeline's report.

import { listWorkNodes } from '../../engine/requests.ts';
import { listNodes } from '../../engine/run.ts';
import { formatUsd, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  escapeMarkdown,
  joinMarkdownBlocks,
  MAX_BODY_BYTES,
} from '../../text/markdown.ts';
import { sanitizeText, truncateEnd } from '../../text/plain.ts';
import { describeReachedLimits } from '../budget-text.ts';
import { leftOutItems, listReplyParts, runNotes, runWarnings } from '../run-details.ts';
import type { RunView } from '../view.ts';
import { headlineMarkdown } from './comment.ts';
import { droppedFixesSection, fixSections } from './fixes.ts';
import type { ReportOptions } from './options.ts';
import { attachmentSections, leftOutSection, outputSection } from './sections.ts';

const FOOTER_BYTES = 1000;
const MAX_CODE_BYTES = 12_000;

export function renderRequestReply(view: RunView, { afterPush }: ReportOptions = {}): string {
  const { run } = view;
  const nodes = listNodes(run);
  const notes = runNotes(run).map((note) => escapeAndTruncate(note, 800));
  const limits = describeReachedLimits(run).map((limit) => escapeAndTruncate(limit));
  const sections = [
    headlineMarkdown(run, { omitFix: true }),
    ...listReplyParts(run).flatMap(({ text, code, language }) => [
      escapeAndTruncate(text, 3000),
      code && codeBlock(truncateEnd(sanitizeText(code), MAX_CODE_BYTES), language),
    ]),
    ...runWarnings(view).map((warning) => `> ⚠️ ${escapeAndTruncate(warning, 1000)}`),
    limits.length > 0 && bulletList(limits, 2000),
    ...attachmentSections(listWorkNodes(run)),
    ...fixSections(run, { afterPush }),
    droppedFixesSection(nodes),
    leftOutSection(leftOutItems(run)),
    ...nodes
      .filter(({ status, result }) => (status === 'failed' && result?.log) || result?.dropped)
      .map((node) => outputSection(node, 4000)),
    notes.length > 0 && detailsBlock('Notes', bulletList(notes, 4000)),
  ];
  const footer = [
    'Sluice',
    `on ${shortCommit(run.subject.head)}`,
    `cost ${formatUsd(run.costUsd)}`,
    `this pull request ${formatUsd(view.subjectUsd)}`,
  ];
  return `${joinMarkdownBlocks(sections, MAX_BODY_BYTES - FOOTER_BYTES)}\n\n<sub>${escapeMarkdown(footer.join(' · '))}</sub>`;
}
