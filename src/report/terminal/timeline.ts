// The output of `sluice logs`.

import { unique } from '../../collections.ts';
import type { NodeResult } from '../../engine/result.ts';
import type { Run } from '../../engine/run.ts';
import { formatDuration, formatTimestamp, formatUsd } from '../../text/format.ts';
import { formatLocation } from '../../text/location.ts';
import { oneLine } from '../../text/plain.ts';
import { findingBodyText, findingTitleText } from '../finding-text.ts';
import { describePatchSize } from '../run-details.ts';
import { indent, type Paint, toLines } from './format.ts';
import { runTitle } from './progress.ts';
import type { TimelineEntry } from './timeline-entries.ts';

export function timelineText(run: Run, entries: TimelineEntry[], paint: Paint): string {
  const idWidth = Math.max(...run.plan.nodes.map(({ id }) => id.length));
  const times = entries.map(({ at }) => formatDuration(Math.max(0, at - run.startedAt)));
  const timeWidth = Math.max(...times.map(({ length }) => length));
  const lines = entries.flatMap(({ node = '', message, costUsd, durationMs, result }, index) => {
    const figures = [
      durationMs !== undefined && formatDuration(durationMs),
      costUsd !== undefined && formatUsd(costUsd),
    ];
    const suffix = costUsd === undefined ? '' : ` ${paint('dim', `(${figures.filter(Boolean).join(', ')})`)}`;
    const time = paint('dim', (times[index] ?? '').padStart(timeWidth));
    const text = result?.status === 'failed' ? paint('red', oneLine(message)) : oneLine(message);
    return [
      `${time}  ${paint('bold', oneLine(node).padEnd(idWidth))}  ${paint('column', text + suffix)}`,
      ...(result ? resultLines(result) : []).map((line) => `    ${paint('dim', '|')} ${paint('column', line)}`),
    ];
  });
  const total = `Total: ${formatDuration(run.durationMs)}, ${formatUsd(run.costUsd)}. The status is "${run.status}".`;
  return [runTitle(run, paint), `Started at ${formatTimestamp(run.startedAt)}`, '', ...lines, '', total].join('\n');
}

/** Everything that a node produced, apart from the diff of its patch. */
function resultLines(result: NodeResult): string[] {
  const { log, findings = [], patch, pushed, reply = [], attachment, dropped = [], leftOut = [], notes = [] } = result;
  const excerpts = unique((result.assessments ?? []).flatMap(({ excerpt }) => excerpt ?? []));
  return [
    ...(log?.trim() ? [log] : excerpts).flatMap(toLines),
    ...reply.flatMap(({ text, code }) => [oneLine(text), ...(code ? toLines(code).map(indent) : [])]),
    ...[
      ...(attachment?.parts ?? []).flatMap(({ heading, items }) => items.map((item) => `${heading}: ${item}`)),
      ...findings.map((finding) => {
        const text = findingTitleText(finding) || findingBodyText(finding);
        return `Finding (${finding.severity}) ${formatLocation(finding)}: ${text}`;
      }),
      ...(patch ? [`Patch ${patch.digest}: ${describePatchSize(patch)}`] : []),
      ...(pushed ? [`Pushed ${pushed.commit} to ${pushed.branch}`] : []),
      ...dropped.map(({ title, reason }) => `Dropped "${title}": ${reason}`),
      ...leftOut.map(({ what, reason }) => `Not checked: ${what}: ${reason}`),
      ...notes,
    ].map(oneLine),
  ];
}
