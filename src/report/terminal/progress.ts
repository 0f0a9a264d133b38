// The progress of a run as terminal text: a title, and one line for each node.

import { getOrCreate } from '../../collections.ts';
import { hasEnded, listNodes, type NodeState, type NodeStatus, type Run } from '../../engine/run.ts';
import { formatDuration, formatUsd, shortCommit } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import type { Colour, Paint } from './format.ts';

const NODE_SYMBOLS: Record<NodeStatus | 'declined', [Colour, string]> = {
  pending: ['dim', '·'],
  running: ['cyan', '▸'],
  waiting: ['yellow', '?'],
  success: ['green', '✓'],
  failed: ['red', '✗'],
  skipped: ['dim', '-'],
  declined: ['dim', '-'],
  blocked: ['dim', '⊘'],
  cancelled: ['dim', '■'],
};

/** The title and all nodes. If `now` is given, the time of a running node includes its current attempt. */
export function progressLines(run: Run, paint: Paint, now?: number): string[] {
  return [titleLine(run, paint), ...listNodes(run).map((node) => nodeLine(run, node, paint, now))];
}

/** For output that cannot be redrawn. Each call of the returned function gives only the lines that are new. */
export function createProgressLog(paint: Paint): (run: Run) => string[] {
  const printedByRun = new Map<string, Map<string, string>>();
  return (run) => {
    const lines = printedByRun.has(run.id) ? [] : [titleLine(run, paint)];
    const printed = getOrCreate(printedByRun, run.id, () => new Map());
    for (const node of listNodes(run).filter((node) => hasEnded(node) || node.status === 'waiting')) {
      // The duration changes when a node runs again, so a second result with the same status is printed too.
      const state = `${node.status} ${node.durationMs}`;
      if (printed.get(node.id) !== state) lines.push(nodeLine(run, node, paint));
      printed.set(node.id, state);
    }
    return lines;
  };
}

function titleLine({ plan, subject }: Run, paint: Paint): string {
  return `${paint('bold', plan.pipeline)} on ${oneLine(subject.branch)} at ${shortCommit(subject.head)}, against ${oneLine(subject.baseBranch)}`;
}

function nodeLine(run: Run, node: NodeState, paint: Paint, now?: number): string {
  const idWidth = Math.max(...run.plan.nodes.map(({ id }) => id.length));
  const status = isDeclinedOffer(node) ? 'declined' : node.status;
  const [colour, symbol] = NODE_SYMBOLS[status];
  const elapsed = node.durationMs + (node.startedAt && now ? now - node.startedAt : 0);
  const timeAndCost = node.attempt > 0 ? `${formatDuration(elapsed)} ${formatUsd(node.costUsd).padStart(8)}` : '';
  const summary = status === 'running' && node.attempt === 1 ? '' : oneLine(nodeSummary(node));
  return `  ${paint(colour, symbol)} ${node.id.padEnd(idWidth)}  ${paint(colour, status.padEnd(9))}${paint('dim', timeAndCost.padStart(20))}  ${summary}`.trimEnd();
}
