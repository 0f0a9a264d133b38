// Scores a run's findings and a reviewer's context against labels for `sluice eval`, and formats the scores.
// The JSON output is a public interface: add keys, but never change or remove one.

import { join } from 'node:path';
import { sum, unique } from '../../../collections.ts';
import { groupSections } from '../../../context/build.ts';
import { lineRange } from '../../../context/lines.ts';
import { rateChange } from '../../../context/rating.ts';
import { isFinalStatus, listNodes, type NodeState, type Run } from '../../../engine/run.ts';
import { collectFindings, nodeAssessments } from '../../../engine/verdict.ts';
import { SluiceError } from '../../../errors.ts';
import { readScope } from '../../../nodes/review/scope.ts';
import { modelName } from '../../../pipeline/models.ts';
import { nodeSummary } from '../../../report/check-summary.ts';
import { describeReachedLimits, formatLocation } from '../../../report/run-details.ts';
import type { Platform } from '../../../runs/ports.ts';
import { abbreviateList, formatUsd, pluralize } from '../../../text/format.ts';
import { oneLine } from '../../../text/plain.ts';
import { openWorkspace } from '../../../workspace/workspace.ts';
import type { EvalCase, EvalLabel } from './cases.ts';

type Location = Pick<EvalLabel, 'path' | 'line'>;

/** The score of one pull request. */
export interface EvalCaseScore {
  name: string;
  head: string;
  /** Why the run was incomplete. Such a pull request counts towards cost and context, but not precision or recall. */
  error: string | null;
  models: string[];
  labels: number;
  findings: number;
  matched: number;
  missed: Location[];
  unlabelled: (Location & { message: string; source: string })[];
  tokens: { input: number; output: number };
  cost_usd: number;
  context: ContextCoverage;
}

/** People and models often report the same bug a few lines apart. */
const LINE_TOLERANCE = 3;

/** Pairs as many labels with findings as possible, using each at most once. This is a maximum bipartite matching. */
export function matchFindings<Found extends EvalLabel>(
  labels: readonly EvalLabel[],
  findings: readonly Found[],
): { matched: number; missed: EvalLabel[]; unlabelled: Found[] } {
  const isNear = (a: EvalLabel, b: EvalLabel): boolean =>
    a.path === b.path && a.line - LINE_TOLERANCE <= b.endLine && b.line - LINE_TOLERANCE <= a.endLine;
  const pairs = new Map<Found, EvalLabel>();

  /** Finds a finding for `label`. If the finding is taken, its current label is moved to another finding. */
  function assign(label: EvalLabel, tried: Set<Found>): boolean {
    for (const finding of findings) {
      if (tried.has(finding) || !isNear(label, finding)) continue;
      tried.add(finding);
      const current = pairs.get(finding);
      if (current && !assign(current, tried)) continue;
      pairs.set(finding, label);
      return true;
    }
    return false;
  }
  const missed = labels.filter((label) => !assign(label, new Set()));
  return { matched: pairs.size, missed, unlabelled: findings.filter((finding) => !pairs.has(finding)) };
}

export function scoreCase({ name, head, labels }: EvalCase, run: Run, context: ContextCoverage): EvalCaseScore {
  const nodes = listNodes(run);
  const findings = collectFindings(nodes);
  const { matched, missed, unlabelled } = matchFindings(labels, findings);
  return {
    name,
    head,
    error: whyIncomplete(run) ?? null,
    models: unique(nodes.flatMap(({ model }) => (model ? modelName(model) : []))),
    labels: labels.length,
    findings: findings.length,
    matched,
    missed: missed.map(({ path, line }) => ({ path, line })),
    unlabelled: unlabelled.map(({ path, line, message, source }) => ({ path, line, message, source })),
    tokens: {
      input: sum(nodes.map(({ usage }) => usage.input + usage.cacheRead + usage.cacheWrite)),
      output: sum(nodes.map(({ usage }) => usage.output)),
    },
    cost_usd: run.costUsd,
    context,
  };
}

/** A reviewer that fails reports no findings, and that must not count as missing them. Failing tests are a valid result. */
function whyIncomplete(run: Run): string | undefined {
  const [reachedLimit] = describeReachedLimits(run);
  if (reachedLimit) return reachedLimit;
  if (run.stop || !isFinalStatus(run.status)) return run.stop?.reason ?? 'The run is waiting for approval.';
  const broken = listNodes(run).find((node) => !node.result?.test && didNotComplete(run, node));
  return broken && `${broken.id}: ${nodeSummary(broken)}`;
}

function didNotComplete(run: Run, node: NodeState): boolean {
  if (node.role === 'check' && node.status === 'cancelled') return true;
  return nodeAssessments(run, node).some(
    ({ outcome, kind }) => outcome === 'unchecked' || (outcome === 'failed' && !kind),
  );
}

/** Returns null if `whole` is zero, because neither 0 nor 1 would be correct. */
function ratio(part: number, whole: number): number | null {
  return whole > 0 ? part / whole : null;
}

interface TotalScore extends Pick<EvalCaseScore, 'models' | 'labels' | 'findings' | 'matched' | 'tokens' | 'cost_usd'> {
  pipeline: string;
  precision: number | null;
  recall: number | null;
  f1: number | null;
  context: { labelled_lines: number; shown_lines: number; share: number | null; tokens: number };
  pull_requests: EvalCaseScore[];
}

/** Adds up the findings of all pull requests before dividing, so that every finding has the same weight. */
export function totalScore(pipeline: string, cases: EvalCaseScore[]): TotalScore {
  const total = (value: (score: EvalCaseScore) => number): number => sum(cases.map(value));
  const labels = total((score) => (score.error ? 0 : score.labels));
  const findings = total((score) => (score.error ? 0 : score.findings));
  const matched = total((score) => (score.error ? 0 : score.matched));
  const labelledLines = total(({ context }) => context.labelled_lines);
  const shownLines = total(({ context }) => context.shown_lines);
  return {
    pipeline,
    models: unique(cases.flatMap((score) => score.models)),
    precision: ratio(matched, findings),
    recall: ratio(matched, labels),
    f1: ratio(2 * matched, findings + labels),
    labels,
    findings,
    matched,
    tokens: { input: total(({ tokens }) => tokens.input), output: total(({ tokens }) => tokens.output) },
    cost_usd: total((score) => score.cost_usd),
    context: {
      labelled_lines: labelledLines,
      shown_lines: shownLines,
      share: ratio(shownLines, labelledLines),
      tokens: total(({ context }) => context.tokens),
    },
    pull_requests: cases,
  };
}

export function caseScoreText(score: EvalCaseScore): string {
  const { name, error, labels, matched, missed, unlabelled, context, cost_usd } = score;
  const locationLine = (title: string, locations: Location[]): string[] =>
    locations.length > 0 ? [`${title}: ${abbreviateList(locations.map(formatLocation), 8)}`] : [];
  const lines = error
    ? [`${name}: not scored. ${error}`]
    : [
        `${name}: ${matched} of ${pluralize(labels, 'label')} found, ${formatUsd(cost_usd)}`,
        ...locationLine('missed', missed),
        ...locationLine('not labelled', unlabelled),
      ];
  return [...lines, ...locationLine('outside the context', context.unseen)].map(oneLine).join('\n  ');
}

export function totalScoreText(score: TotalScore): string {
  const { pipeline, models, matched, findings, labels, tokens, context, pull_requests: cases } = score;
  const percent = (value: number | null): string => (value === null ? 'n/a' : `${(100 * value).toFixed(1)}%`);
  const number = (value: number): string => value.toLocaleString('en');
  const scoredCount = cases.filter(({ error }) => !error).length;
  const pullRequests = `${scoredCount < cases.length ? `${scoredCount} of ` : ''}${pluralize(cases.length, 'pull request')}`;
  return [
    `${pipeline} on ${pullRequests}, with ${models.join(', ') || 'no model, so only analyzers are scored'}`,
    `Precision  ${percent(score.precision)} (${matched} of ${pluralize(findings, 'finding')})`,
    `Recall     ${percent(score.recall)} (${matched} of ${pluralize(labels, 'label')})`,
    `F1         ${percent(score.f1)}`,
    `Tokens     ${number(tokens.input)} in, ${number(tokens.output)} out`,
    `Cost       ${formatUsd(score.cost_usd)}`,
    `Context    ${percent(context.share)} of labelled lines (${context.shown_lines} of ${context.labelled_lines}), in about ${number(context.tokens)} tokens for each reviewer`,
  ].join('\n  ');
}

/** How many of the labelled lines a reviewing model would be shown. */
interface ContextCoverage {
  labelled_lines: number;
  shown_lines: number;
  /** The estimated number of tokens of code in one reviewer's prompts. */
  tokens: number;
  /** The labels that have at least one line that is not shown. */
  unseen: Location[];
}

/** Builds the context for a review of the changed files, at the depth that the change's rating selects. It calls no model. */
export async function measureContextCoverage(platform: Platform, labels: EvalLabel[]): Promise<ContextCoverage> {
  const source = await platform.repository.fetchSource(await platform.subject.read());
  const { configuration } = await platform.repository.readConfig();
  const workspace = await openWorkspace(source, join(platform.execution.folder, 'context'), () =>
    Promise.reject(new SluiceError('internal', 'Building a context must not run a command.')),
  );
  const tree = workspace.headTree;
  const routing = await rateChange({
    change: await workspace.change(tree),
    files: workspace.files(tree),
    previous: workspace.files(source.mergeBase),
    ignore: configuration.ignore,
  });
  const reader = { workspace, tree, configuration, run: { routing }, reportSkipped: (): void => {} };
  const { sources, sections, options } = await readScope(reader, {});
  const groups = await groupSections(sources, sections, options);
  const isShown = (path: string, line: number): boolean =>
    sections.some((section) => section.path === path && section.shown.some(([from, to]) => from <= line && line <= to));
  const shownByLabel = labels.map(({ path, line, endLine }) =>
    lineRange(line, endLine).map((number) => isShown(path, number)),
  );
  return {
    labelled_lines: shownByLabel.flat().length,
    shown_lines: shownByLabel.flat().filter(Boolean).length,
    tokens: sum(groups.map((group) => group.tokens)),
    unseen: labels.filter((_, index) => shownByLabel[index]?.includes(false)).map(({ path, line }) => ({ path, line })),
  };
}
