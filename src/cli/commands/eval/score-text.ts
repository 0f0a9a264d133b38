// Formats the scores of `sluice eval` for the terminal.

import { abbreviateList, formatUsd, pluralize } from '../../../text/format.ts';
import { formatLocation } from '../../../text/location.ts';
import { oneLine, truncateEnd } from '../../../text/plain.ts';
import type { EvalCaseScore, TotalScore } from './scoring.ts';

/** A label or a finding. One that has no place is shown by the start of its text. */
type Item = { path: string; line: number; note?: string; message?: string };

function formatItem(item: Item): string {
  return formatLocation(item) || `"${truncateEnd(item.note ?? item.message ?? '', 60)}"`;
}

export function caseScoreText(score: EvalCaseScore): string {
  const { name, error, labels, matched, missed, unlabelled, context, cost_usd } = score;
  const locationLine = (title: string, locations: Item[]): string[] =>
    locations.length > 0 ? [`${title}: ${abbreviateList(locations.map(formatItem), 8)}`] : [];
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
  const {
    pipeline,
    models,
    judge,
    matched,
    findings,
    unlabelled,
    labels,
    tokens,
    context,
    pull_requests: cases,
  } = score;
  const percent = (value: number | null): string => (value === null ? 'n/a' : `${(100 * value).toFixed(1)}%`);
  const number = (value: number): string => value.toLocaleString('en');
  const scoredCount = cases.filter(({ error }) => !error).length;
  const listed = score.listed_pull_requests;
  const pullRequests = `${scoredCount < listed ? `${scoredCount} of ` : ''}${pluralize(listed, 'pull request')}`;
  const qualifier = judge ? '' : ', location only';
  const matching = judge
    ? `by meaning, judged by ${judge} for ${formatUsd(score.judge_cost_usd)}`
    : 'location only, so any remark near a label counts. Use --judge to compare what the findings say.';
  return [
    `${pipeline} on ${pullRequests}, with ${models.join(', ') || 'no model, so only analyzers are scored'}`,
    `Matching   ${matching}`,
    `Precision  ${percent(score.precision)} (${findings - unlabelled} of ${pluralize(findings, 'finding')})${qualifier}`,
    `Recall     ${percent(score.recall)} (${matched} of ${pluralize(labels, 'label')})${qualifier}`,
    `F1         ${percent(score.f1)}${qualifier}`,
    `Tokens     ${number(tokens.input)} in, ${number(tokens.output)} out`,
    `Cost       ${formatUsd(score.cost_usd)}`,
    `Context    ${percent(context.share)} of labelled lines (${context.shown_lines} of ${context.labelled_lines}), in about ${number(context.tokens)} tokens for each reviewer`,
    ...score.warnings,
  ].join('\n  ');
}
