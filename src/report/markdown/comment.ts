// The full report of a run in Markdown. The pull-request comment, the run's check run and the job summary all show it.
// It has the verdict, then what to act on, then the fix. Everything else is folded.

import { findOverview } from '../../engine/overview.ts';
import { listNodes, type Run, reachedLimits } from '../../engine/run.ts';
import { collectFindings, finalVerdict } from '../../engine/verdict.ts';
import { formatExactUsd, formatUsd, shortCommit } from '../../text/format.ts';
import {
  bulletList,
  detailsBlock,
  escapeAndTruncate,
  escapeMarkdown,
  inlineCode,
  joinMarkdownBlocks,
  MAX_BODY_BYTES,
} from '../../text/markdown.ts';
import { renderModelLine } from '../../text/model-markdown.ts';
import { describeReachedLimits } from '../budget-text.ts';
import { checkRunName } from '../check-name.ts';
import { buildHeadline, type HeadlineKind } from '../headline.ts';
import { describeBlocking, listProblems } from '../problems.ts';
import { leftOutItems, runWarnings, shouldShowOutput } from '../run-details.ts';
import type { RunView } from '../view.ts';
import {
  causeSections,
  discardedFindingsSection,
  fixedFindingsSection,
  previousFindingsSections,
  proofSection,
  suppressedFindingsSection,
  uncertainFindingsSection,
} from './findings.ts';
import { droppedFixesSection, fixSections } from './fixes.ts';
import type { ReportOptions } from './options.ts';
import { problemDetails, problemTable } from './problems.ts';
import { attachmentSections, guideSection, leftOutSection, noticesSection, outputSection } from './sections.ts';
import { stepsSection } from './steps.ts';

const HEADLINE_ICONS: Record<HeadlineKind, string> = {
  running: '🔵',
  passed: '✅',
  untested: '☑️',
  problems: '⚠️',
  failed: '❌',
  unchecked: '🚧',
  waiting: '⏸️',
  stopped: '⏹️',
  neutral: '➖',
};

const MAX_SUMMARY_BYTES = 700;
/** The details of the problems get the room that the other sections leave, but at least this much. */
const MIN_DETAILS_BYTES = 10_000;
/** Room for the blank lines between sections, and for the comment's marker. */
const SPARE_BYTES = 1000;

type Block = string | false | undefined;

/** The hidden line by which Sluice finds a pipeline's comment again. Do not change its format. */
export function commentMarker(pipeline: string): string {
  return `<!-- sluice:${pipeline} -->`;
}

/** The headline and the next step as one line. */
export function headlineMarkdown(run: Run, options?: { omitFix: boolean }): string {
  const { kind, title, nextStep } = buildHeadline(run, 'below', options);
  return `${HEADLINE_ICONS[kind]} **${escapeAndTruncate(title)}.** ${escapeAndTruncate(nextStep, 1000)}`.trimEnd();
}

export function footerMarkdown(pipeline: string, head: string, ...details: string[]): string {
  return `<sub>${['Sluice', `${inlineCode(pipeline)} on ${shortCommit(head)}`, ...details].join(' · ')}</sub>`;
}

/** If the report is too large for GitHub, later sections are left out. The steps and what was not checked always stay. */
export function renderReport(view: RunView, options: ReportOptions = {}): string {
  const { run } = view;
  const { link, graph = true } = options;
  const nodes = listNodes(run);
  const findings = collectFindings(nodes);
  const problems = listProblems(run);
  const { summary, guide } = findOverview(nodes);
  const [sinceLastReview, ...earlierFindings] = previousFindingsSections(run);
  const limits = describeReachedLimits(run).map((limit) => escapeAndTruncate(limit));
  const causes = causeSections(finalVerdict(run).assessments, link);
  const outputs = nodes.filter((node) => shouldShowOutput(node) || node.result?.dropped);
  const documents = outputs.filter(({ result }) => result?.logIsDocument);
  const { opening, afterDetails } = renderHeadline(run, problems.length + causes.length > 0);

  const visible = [
    opening,
    describeBudgetButton(run, options),
    summary && renderModelLine(summary, MAX_SUMMARY_BYTES),
    ...causes,
    problemTable(problems, link),
    [describeBlocking(run, problems), afterDetails, sinceLastReview].filter(Boolean).join(' '),
    ...runWarnings(view).map((warning) => `> ⚠️ ${escapeAndTruncate(warning, 1000)}`),
    ...attachmentSections(nodes),
    ...fixSections(run, options),
    ...documents.map((node) => outputSection(node, 0, link)),
  ];
  const folded = [
    limits.length > 0 && detailsBlock('Budget', bulletList(limits, 2000)),
    suppressedFindingsSection(nodes, link),
    droppedFixesSection(nodes),
    fixedFindingsSection(run, findings, link),
    uncertainFindingsSection(nodes, link),
    ...earlierFindings,
    ...findings.map(proofSection),
    ...outputs.filter((node) => !documents.includes(node)).map((node) => outputSection(node, 4000)),
    discardedFindingsSection(nodes),
    guideSection(guide, link),
  ];
  const ending = joinMarkdownBlocks([
    stepsSection(run, { graph }),
    leftOutSection(leftOutItems(run)),
    noticesSection(run.notices),
    costFooter(view),
  ]);

  const bytes = MAX_BODY_BYTES - SPARE_BYTES - sizeOf([ending]);
  const detailsBytes = Math.max(MIN_DETAILS_BYTES, bytes - SPARE_BYTES - sizeOf([...visible, ...folded]));
  const details = problemDetails(run, problems, { fileUrl: link, bytes: detailsBytes });
  return `${joinMarkdownBlocks([...visible, details, ...folded], bytes)}\n\n${ending}`;
}

function sizeOf(blocks: Block[]): number {
  return Buffer.byteLength(blocks.filter(Boolean).join('\n\n'));
}

/**
 * A verdict with problems or causes is a heading, and the next step follows those details. Any other report opens with one
 * line that has both.
 */
function renderHeadline(run: Run, hasDetails: boolean): { opening: string; afterDetails?: string } {
  const { kind, outcome, title, nextStep } = buildHeadline(run, 'above', { omitFix: true });
  if (!hasDetails || !outcome) return { opening: headlineMarkdown(run, { omitFix: true }) };
  const opening = `### ${HEADLINE_ICONS[kind]} ${escapeAndTruncate(title)}`;
  return { opening, afterDetails: escapeAndTruncate(nextStep, 1000) };
}

function describeBudgetButton(run: Run, { buttonsOn }: ReportOptions): Block {
  const [reached] = run.status === 'waiting' ? reachedLimits(run) : [];
  if (!reached || !buttonsOn) return undefined;
  const check = checkRunName({ pipeline: run.plan.pipeline, node: buttonsOn === 'nodes' ? reached.node : undefined });
  return `You can also press **Raise budget** on the check ${inlineCode(check)}.`;
}

function costFooter({ run, limitUsd, subjectUsd }: RunView): string {
  return footerMarkdown(
    run.plan.pipeline,
    run.subject.head,
    escapeMarkdown(`this run ${formatUsd(run.costUsd)} of ${formatExactUsd(limitUsd)}`),
    escapeMarkdown(`${run.subject.pull ? 'this pull request' : 'all runs'} ${formatUsd(subjectUsd)}`),
    '`/sluice help`',
  );
}
