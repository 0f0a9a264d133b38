import { applicableAssessments } from '../../engine/assessment.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { type NodeState, type Run, waitingGates } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { formatDuration, formatUsd, pluralize } from '../../text/format.ts';
import { bulletList, escapeAndTruncate, escapeMarkdown, joinMarkdownBlocks } from '../../text/markdown.ts';
import { oneLine, sanitizeText, truncateEnd } from '../../text/plain.ts';
import {
  fixCheckSummary,
  headCheckSummary,
  isDeclinedOffer,
  nodeCheckSummary,
  type RunCheckSummary,
} from '../check-summary.ts';
import { describeBudgetLimit } from '../run-details.ts';
import { causeSections } from '../verdict-text.ts';
import type { RunView } from '../view.ts';
import { type ReportOptions, renderReport } from './comment.ts';
import { findingSections } from './findings.ts';
import { doubtSection, droppedSection, gateSection, leftOutSection, outputSection, patchBlock } from './sections.ts';

export type CheckRunButton = 'approve' | 'reject' | 'retry' | 'raise';

/** A check run as it should stand. */
export interface CheckRunReport extends RunCheckSummary {
  commit: string;
  pipeline: string;
  /** Unset where no run stands behind the check. */
  run?: string;
  /** Unset for the run's own check. */
  node?: string;
  digest?: string;
  /** Made on demand, since most checks are found to stand as they should. */
  summary(): string;
  findings: Finding[];
  buttons: CheckRunButton[];
}

const ANNOTATION_LEVELS = {
  critical: 'failure',
  high: 'failure',
  medium: 'warning',
  low: 'notice',
} as const satisfies Record<Severity, string>;

export function checkRunName({ pipeline, node }: Pick<CheckRunReport, 'pipeline' | 'node'>): string {
  return ['sluice', pipeline, node].filter(Boolean).join(' / ');
}

export function findingAnnotation({ path, line, endLine, severity, message, source, rule }: Finding): {
  path: string;
  line: number;
  endLine: number;
  level: 'failure' | 'warning' | 'notice';
  title: string;
  message: string;
} {
  const title = truncateEnd(oneLine([`${severity}:`, source, rule].filter(Boolean).join(' ')), 200);
  return {
    path,
    line: Math.max(1, line),
    endLine: Math.max(1, line, endLine),
    level: ANNOTATION_LEVELS[severity],
    title,
    message: sanitizeText(message) || title,
  };
}

/** Nodes first, so that when the run's check says that it is over, everything else is there. */
export function buildCheckRuns(view: RunView, options: ReportOptions): CheckRunReport[] {
  const { run } = view;
  const common = { commit: run.subject.head, pipeline: run.plan.pipeline, run: run.id };
  const nodes = [...run.nodes.values()].flatMap((node): CheckRunReport[] => {
    const standing = nodeCheckSummary(run, node);
    if (!standing) return [];
    const cost =
      node.result && node.attempt > 0 ? ` · ${formatDuration(node.durationMs)} · ${formatUsd(node.costUsd)}` : '';
    const title = truncateEnd(oneLine(standing.title), 200) + cost;
    const summary = (): string => nodeReport(run, node, options);
    return [
      {
        ...common,
        ...standing,
        title,
        node: node.id,
        digest: node.gate?.digest,
        summary,
        findings: node.result?.findings ?? [],
        buttons: buttonsOf(run, node),
      },
    ];
  });
  const report = renderReport(view, { ...options, graph: false });
  const whole = { ...common, summary: () => report, findings: [] };
  const pushed = findPushedCommit(run);
  const ofFix =
    pushed && run.status !== 'running'
      ? [{ ...whole, ...fixCheckSummary(run), commit: pushed.commit, buttons: [] }]
      : [];
  return [...nodes, { ...whole, ...headCheckSummary(run), buttons: run.blockingLimit ? ['raise'] : [] }, ...ofFix];
}

function buttonsOf(run: Run, node: NodeState): CheckRunButton[] {
  if (run.stop || findPushedCommit(run)) return [];
  if (node.status === 'waiting') return node.budgetLimit ? ['raise'] : ['approve', 'reject'];
  return node.status === 'failed' && !isDeclinedOffer(node) && !node.gate?.rejection ? ['retry'] : [];
}

function nodeReport(run: Run, node: NodeState, { link }: ReportOptions): string {
  const { result, model, usage } = node;
  const tokens = usage.input + usage.cacheRead + usage.cacheWrite;
  const facts = [
    node.type,
    formatDuration(node.durationMs),
    formatUsd(node.costUsd),
    model?.id,
    tokens > 0 && `${pluralize(tokens, 'token')} in (${usage.cacheRead} cached), ${usage.output} out`,
    node.attempt > 1 && pluralize(node.attempt, 'attempt'),
  ];
  return joinMarkdownBlocks([
    `**${escapeAndTruncate(nodeCheckSummary(run, node)?.title ?? '', 3000)}**`,
    escapeMarkdown(facts.filter(Boolean).join(' · ')),
    node.budgetLimit && escapeAndTruncate(describeBudgetLimit(node.budgetLimit, node.id)),
    ...waitingGates(run)
      .filter((gate) => gate === node)
      .map((gate) => gateSection(run, gate)),
    ...causeSections({ assessments: applicableAssessments(result?.assessments ?? []) }, link),
    ...findingSections(run, result?.findings ?? [], link),
    droppedSection([node]),
    leftOutSection(result?.leftOut ?? []),
    outputSection(node, 20_000),
    result?.patch?.files.length ? patchBlock(result.patch, 'The patch after this node') : undefined,
    doubtSection([node]),
    result?.notes?.length ? bulletList(result.notes.map((note) => escapeAndTruncate(note, 800))) : undefined,
  ]);
}
