// What `sluice eval` prints. The JSON is public surface: add keys, never change or remove one.

import { isFinalStatus, listNodes, type Run, reachedLimits } from '../../../engine/run.ts';
import { collectFindings, nodeAssessments } from '../../../engine/verdict.ts';
import { modelName } from '../../../pipeline/models.ts';
import { nodeSummary } from '../../../report/check-summary.ts';
import { describeBudgetLimit, formatLocation } from '../../../report/run-details.ts';
import { abbreviateList, formatUsd, pluralize } from '../../../text/format.ts';
import { oneLine } from '../../../text/plain.ts';
import type { Case, Label } from './cases.ts';
import type { Reach } from './context-coverage.ts';
import { matchFindings, share } from './scoring.ts';

type Place = Pick<Label, 'path' | 'line'>;

export interface CaseScore {
  name: string;
  head: string;
  /** Why the pipeline gave no whole answer. Such a pull request counts towards cost and context, and no score. */
  error: string | null;
  models: string[];
  labels: number;
  findings: number;
  matched: number;
  missed: Place[];
  unlabelled: (Place & { message: string; source: string })[];
  tokens: { input: number; output: number };
  cost_usd: number;
  context: { labelled_lines: number; shown_lines: number; tokens: number; unseen: Place[] };
}

export interface Scores extends Pick<CaseScore, 'models' | 'labels' | 'findings' | 'matched' | 'tokens' | 'cost_usd'> {
  pipeline: string;
  precision: number | null;
  recall: number | null;
  f1: number | null;
  context: { labelled_lines: number; shown_lines: number; share: number | null; tokens: number };
  pull_requests: CaseScore[];
}

const sum = <Item>(items: readonly Item[], of: (item: Item) => number): number =>
  items.reduce((total, item) => total + of(item), 0);
const place = ({ path, line }: Place): Place => ({ path, line });

export function scoreCase({ name, head, labels }: Case, run: Run, reach: Reach): CaseScore {
  const nodes = listNodes(run);
  const findings = collectFindings(nodes);
  const { matched, missed, unlabelled } = matchFindings(labels, findings);
  return {
    name,
    head,
    error: whyIncomplete(run) ?? null,
    models: [...new Set(nodes.flatMap(({ model }) => (model ? [modelName(model)] : [])))],
    labels: labels.length,
    findings: findings.length,
    matched,
    missed: missed.map(place),
    unlabelled: unlabelled.map(({ path, line, message, source }) => ({ path, line, message, source })),
    tokens: {
      input: sum(nodes, ({ usage }) => usage.input + usage.cacheRead + usage.cacheWrite),
      output: sum(nodes, ({ usage }) => usage.output),
    },
    cost_usd: run.costUsd,
    context: {
      labelled_lines: reach.labelledLines,
      shown_lines: reach.shownLines,
      tokens: reach.tokens,
      unseen: reach.unseen.map(place),
    },
  };
}

/** A reviewer that broke found nothing, which must not be scored as a miss. Red tests are an answer like any other. */
function whyIncomplete(run: Run): string | undefined {
  const [reached] = reachedLimits(run);
  if (reached) return describeBudgetLimit(reached.budgetLimit, reached.node);
  if (run.stop || !isFinalStatus(run.status)) return run.stop?.reason ?? 'The run waits for a person.';
  const broken = listNodes(run).find(
    (node) =>
      !node.result?.test &&
      (nodeAssessments(run, node).some(
        ({ outcome, kind }) => outcome === 'unchecked' || (outcome === 'failed' && !kind),
      ) ||
        (node.role === 'check' && node.status === 'cancelled')),
  );
  return broken && `${broken.id}: ${nodeSummary(broken)}`;
}

/** Findings are pooled over the pull requests, so each weighs the same. */
export function totalScores(pipeline: string, cases: CaseScore[]): Scores {
  const scored = cases.filter(({ error }) => !error);
  const labels = sum(scored, (one) => one.labels);
  const findings = sum(scored, (one) => one.findings);
  const matched = sum(scored, (one) => one.matched);
  const lines = sum(cases, ({ context }) => context.labelled_lines);
  const shown = sum(cases, ({ context }) => context.shown_lines);
  return {
    pipeline,
    models: [...new Set(cases.flatMap((one) => one.models))],
    precision: share(matched, findings),
    recall: share(matched, labels),
    f1: share(2 * matched, findings + labels),
    labels,
    findings,
    matched,
    tokens: { input: sum(cases, ({ tokens }) => tokens.input), output: sum(cases, ({ tokens }) => tokens.output) },
    cost_usd: sum(cases, (one) => one.cost_usd),
    context: {
      labelled_lines: lines,
      shown_lines: shown,
      share: share(shown, lines),
      tokens: sum(cases, ({ context }) => context.tokens),
    },
    pull_requests: cases,
  };
}

export function caseText({ name, error, labels, matched, missed, unlabelled, context, cost_usd }: CaseScore): string {
  const places = (title: string, items: Place[]): string[] =>
    items.length > 0 ? [`  ${title}: ${abbreviateList(items.map(formatLocation), 8)}`] : [];
  const lines = error
    ? [`${name}: not scored. ${error}`]
    : [
        `${name}: ${matched} of ${pluralize(labels, 'label')} found, ${formatUsd(cost_usd)}`,
        ...places('missed', missed),
        ...places('not labelled', unlabelled),
      ];
  const all = [...lines, ...places('outside the context', context.unseen)];
  return all.map((line, index) => (index > 0 ? `  ${oneLine(line)}` : oneLine(line))).join('\n');
}

export function scoresText(scores: Scores): string {
  const { pipeline, models, matched, findings, labels, tokens, context, pull_requests: cases } = scores;
  const percent = (value: number | null): string => (value === null ? 'n/a' : `${(100 * value).toFixed(1)}%`);
  const number = (value: number): string => value.toLocaleString('en');
  const scored = cases.filter(({ error }) => !error).length;
  const by = models.length > 0 ? `with ${models.join(', ')}` : 'with no model, so only analyzers are scored';
  const rows = [
    ['Precision', `${percent(scores.precision)} (${matched} of ${pluralize(findings, 'finding')})`],
    ['Recall', `${percent(scores.recall)} (${matched} of ${pluralize(labels, 'label')})`],
    ['F1', percent(scores.f1)],
    ['Tokens', `${number(tokens.input)} in, ${number(tokens.output)} out`],
    ['Cost', formatUsd(scores.cost_usd)],
    [
      'Context',
      `${percent(context.share)} of labelled lines (${context.shown_lines} of ${context.labelled_lines}), in about ${number(context.tokens)} tokens for each reviewer`,
    ],
  ];
  const extent = `${scored < cases.length ? `${scored} of ` : ''}${pluralize(cases.length, 'pull request')}`;
  return [`${pipeline} on ${extent}, ${by}`, ...rows.map(([name = '', value]) => `  ${name.padEnd(10)} ${value}`)].join(
    '\n',
  );
}
