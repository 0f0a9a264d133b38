// Describes the GitHub check runs for a run: one for each node, and one for the whole run. src/github publishes them.

import { unique } from '../../collections.ts';
import { applicableAssessments } from '../../engine/assessment.ts';
import { type Finding, fingerprintsOf } from '../../engine/findings/finding.ts';
import { listNodes, type NodeState, type Run, waitingGates } from '../../engine/run.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import { formatDuration, formatUsd, pluralize, shortCommit } from '../../text/format.ts';
import { bulletList, escapeAndTruncate, escapeMarkdown, joinMarkdownBlocks } from '../../text/markdown.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import { describeApproval, describeBudgetLimit } from '../budget-text.ts';
import {
  finalCheckSummary,
  headCheckSummary,
  isDeclinedOffer,
  nodeCheckSummary,
  type RunCheckSummary,
} from '../check-summary.ts';
import { deletedLineNote, findingBodyText, findingTitleText } from '../finding-text.ts';
import { listProblems } from '../problems.ts';
import { describePatchSize } from '../run-details.ts';
import type { RunView } from '../view.ts';
import { renderReport } from './comment.ts';
import {
  causeSections,
  discardedFindingsSection,
  fixedFindingsSection,
  suppressedFindingsSection,
  uncertainFindingsSection,
} from './findings.ts';
import { droppedFixesSection, gateSections, patchSection } from './fixes.ts';
import type { ReportOptions } from './options.ts';
import { problemDetails, problemTable } from './problems.ts';
import { leftOutSection, outputSection } from './sections.ts';

export type CheckRunButton = 'approve' | 'reject' | 'retry' | 'raise';

/** The content that a check run should have. */
export interface CheckRunReport extends RunCheckSummary {
  commit: string;
  pipeline: string;
  /** The run's id. Undefined if there is no run, for example because the pipeline was skipped. */
  run?: string;
  /** The node's id. Undefined in the check run for the whole run. */
  node?: string;
  /** The digest of the node's gate. */
  digest?: string;
  /** Renders the Markdown body. It is a function because most check runs are already up to date and do not need it. */
  summary(): string;
  findings: Finding[];
  buttons: CheckRunButton[];
}

const ANNOTATION_LEVELS = { critical: 'failure', high: 'failure', medium: 'warning', low: 'notice' } as const;

/** A finding in the form that GitHub's Checks API takes. */
interface Annotation extends Pick<Finding, 'path' | 'message'> {
  start_line: number;
  end_line: number;
  annotation_level: 'failure' | 'warning' | 'notice';
  title: string;
}

/** An annotation needs a file. A linter gives the path `.` to a finding about the whole project. */
export function isInFile({ path }: Finding): boolean {
  return path !== '' && path !== '.';
}

/** The result has the fields of an annotation in GitHub's API. */
export function findingAnnotation(finding: Finding): Annotation {
  const { path, line, endLine, severity, source, rule = '' } = finding;
  const name = findingTitleText(finding) ?? `${source} ${rule}`;
  const title = truncateEnd(oneLine(`${severity}: ${name} ${deletedLineNote(finding) ?? ''}`), 200);
  return {
    path,
    start_line: Math.max(1, line),
    end_line: Math.max(1, line, endLine),
    annotation_level: ANNOTATION_LEVELS[severity],
    title,
    message: findingBodyText(finding) || title,
  };
}

/**
 * The nodes come first, so that their check runs are already published when the run's own check run completes. Without
 * `nodeChecks`, the run's check run gets their annotations and buttons.
 */
export function buildCheckRuns(view: RunView, options: ReportOptions, { nodeChecks = true } = {}): CheckRunReport[] {
  const { run } = view;
  const identity = { commit: run.subject.head, pipeline: run.plan.pipeline, run: run.id };
  const nodes = listNodes(run);
  const checkRuns: CheckRunReport[] = [];
  for (const node of nodeChecks ? nodes : []) {
    const state = nodeCheckSummary(run, node);
    if (!state) continue;
    const timeAndCost =
      node.result && node.attempt > 0 ? ` · ${formatDuration(node.durationMs)} · ${formatUsd(node.costUsd)}` : '';
    checkRuns.push({
      ...identity,
      ...state,
      title: truncateEnd(oneLine(state.title), 200) + timeAndCost,
      node: node.id,
      digest: node.gate?.digest,
      summary: () => nodeReport(run, node, state.title, options),
      findings: node.result?.findings ?? [],
      buttons: nodeButtons(run, node),
    });
  }
  // Render now, because the run keeps changing and the body must match the title.
  const report = renderReport(view, { ...options, graph: false });
  const wholeRun = { ...identity, summary: () => report, findings: [] };
  const ofNodes = nodeChecks || run.status === 'running' ? undefined : takeOverFromNodes(run);
  const buttons = run.blockingLimit ? ['raise' as const] : (ofNodes?.buttons ?? []);
  const pushed = findPushedCommit(run);
  const onHead = headCheckSummary(run);
  const note =
    pushed && onHead.conclusion !== finalCheckSummary(run).conclusion
      ? `This commit does not have Sluice's fix. The report below is about ${shortCommit(pushed.commit)}, which does.\n\n`
      : '';
  checkRuns.push({ ...wholeRun, ...onHead, ...ofNodes, summary: () => note + report, buttons });
  if (pushed && run.status !== 'running') {
    checkRuns.push({ ...wholeRun, ...finalCheckSummary(run), commit: pushed.commit, buttons: [] });
  }
  return checkRuns;
}

/** GitHub allows three buttons on a check run. With several waiting gates, a button could not say which one it is for. */
function takeOverFromNodes(run: Run): Pick<CheckRunReport, 'findings' | 'buttons' | 'digest'> {
  const nodes = listNodes(run);
  const gates = waitingGates(run);
  const waiting = nodes.filter(({ status, gate }) => status === 'waiting' && (!gate || gates.length === 1));
  const failed = nodes.filter(({ status }) => status === 'failed');
  const buttons = unique([...waiting, ...failed].flatMap((node) => nodeButtons(run, node))).slice(0, 3);
  return { findings: collectFindings(nodes), buttons, digest: gates.length === 1 ? gates[0]?.gate.digest : undefined };
}

function nodeButtons(run: Run, node: NodeState): CheckRunButton[] {
  if (run.stop || findPushedCommit(run)) return [];
  if (node.status === 'waiting') return node.budgetLimit ? ['raise'] : ['approve', 'reject'];
  return node.status === 'failed' && !isDeclinedOffer(node) && !node.gate?.rejection ? ['retry'] : [];
}

function nodeReport(run: Run, node: NodeState, title: string, options: ReportOptions): string {
  const fileUrl = options.link;
  const { usage } = node;
  const { assessments = [], findings = [], leftOut = [], notes = [], patch } = node.result ?? {};
  const waitingGate = waitingGates(run).find((gate) => gate === node);
  const own = new Set(findings.map(({ fingerprint }) => fingerprint));
  const problems = listProblems(run).filter(({ finding }) => fingerprintsOf(finding).some((each) => own.has(each)));
  const inputTokens = usage.input + usage.cacheRead + usage.cacheWrite;
  const statistics = [
    node.type,
    formatDuration(node.durationMs),
    formatUsd(node.costUsd),
    node.model?.id,
    inputTokens > 0 && `${pluralize(inputTokens, 'token')} in (${usage.cacheRead} cached), ${usage.output} out`,
    node.attempt > 1 && pluralize(node.attempt, 'attempt'),
  ];
  return joinMarkdownBlocks([
    `**${escapeAndTruncate(title, 3000)}**`,
    escapeMarkdown(statistics.filter(Boolean).join(' · ')),
    node.budgetLimit && escapeAndTruncate(`${describeBudgetLimit(node.budgetLimit, node.id)} ${describeApproval(run)}`),
    ...causeSections(applicableAssessments(assessments), fileUrl),
    problemTable(problems, fileUrl),
    ...(waitingGate ? gateSections(run, waitingGate, options) : []),
    problemDetails(run, problems, { fileUrl, bytes: 28_000 }),
    fixedFindingsSection(run, findings, fileUrl),
    suppressedFindingsSection([node], fileUrl),
    uncertainFindingsSection([node], fileUrl),
    droppedFixesSection([node]),
    leftOutSection(leftOut),
    outputSection(node, 20_000, fileUrl),
    patch?.files.length ? patchSection(patch, `The patch after this step: ${describePatchSize(patch)}`) : undefined,
    discardedFindingsSection([node]),
    bulletList(notes.map((note) => escapeAndTruncate(note, 800))),
  ]);
}
