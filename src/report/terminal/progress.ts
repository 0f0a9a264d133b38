// The steps of a run, with one line for each node. They are shown while the run works, and again in its report.

import { getOrCreate } from '../../collections.ts';
import { listNodes, type NodeState, type NodeStatus, type Run } from '../../engine/run.ts';
import { formatDuration, formatUsd, shortCommit } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { failsWithoutFix, isDeclinedOffer, nodeSummary } from '../check-summary.ts';
import type { Colour, Paint } from './format.ts';

const NODE_SYMBOLS: Record<NodeStatus | 'declined' | 'failsWithoutFix', [Colour, string]> = {
  pending: ['dim', '·'],
  running: ['cyan', '▸'],
  waiting: ['yellow', '?'],
  success: ['green', '✓'],
  failsWithoutFix: ['yellow', '!'],
  failed: ['red', '✗'],
  skipped: ['dim', '-'],
  declined: ['dim', '-'],
  blocked: ['dim', '⊘'],
  cancelled: ['dim', '■'],
};

/** A log says that a node is still running after each of these times, and then at every multiple of the last one. */
const STILL_RUNNING_MS = [2000, 10_000, 20_000, 30_000] as const;
/** How often to ask a progress log for new lines while no event arrives. */
export const PROGRESS_LOG_INTERVAL_MS = 500;
/** In a narrower terminal, the columns for time and cost are not aligned. */
const ALIGNED_WIDTH = 60;

export function runTitle({ id, plan, subject }: Run, paint: Paint): string {
  const place = subject.pull === undefined ? subject.branch : `${subject.branch} (#${subject.pull})`;
  const against = subject.baseBranch && `, against ${oneLine(subject.baseBranch)}`;
  return `${paint('bold', oneLine(plan.pipeline))} on ${oneLine(place)} at ${shortCommit(subject.head)}${against} (run ${id})`;
}

/** If `now` is given, the time of a running node includes its current attempt. */
export function stepLines(run: Run, paint: Paint, now?: number): string[] {
  return listNodes(run).map((node) => stepLine(run, node, paint, now));
}

/**
 * For output that cannot be redrawn. Each call of the returned function gives only the lines that are new: one for each
 * node that has ended or waits, and one for each node that has been running for another while.
 */
export function createProgressLog(paint: Paint): (run: Run, now: number) => string[] {
  const printedByRun = new Map<string, Map<string, string>>();
  return (run, now) => {
    const lines = printedByRun.has(run.id) ? [] : [runTitle(run, paint)];
    const printed = getOrCreate(printedByRun, run.id, () => new Map());
    for (const node of listNodes(run).filter(({ status }) => status !== 'pending')) {
      const reminders = node.status === 'running' ? countReminders(now - (node.startedAt ?? now)) : undefined;
      if (reminders === 0) continue;
      // The duration changes when a node runs again, so a second result with the same status is printed too.
      const state = `${node.status} ${node.durationMs} ${reminders}`;
      if (printed.get(node.id) !== state) lines.push(stepLine(run, node, paint, now));
      printed.set(node.id, state);
    }
    return lines;
  };
}

function countReminders(runningMs: number): number {
  return STILL_RUNNING_MS.filter((ms) => runningMs >= ms).length + Math.floor(runningMs / STILL_RUNNING_MS[3]);
}

function stepLine(run: Run, node: NodeState, paint: Paint, now?: number): string {
  const status = isDeclinedOffer(node) ? 'declined' : node.status;
  const [colour, symbol] = NODE_SYMBOLS[failsWithoutFix(node) ? 'failsWithoutFix' : status];
  const time = formatDuration(node.durationMs + (node.startedAt && now ? now - node.startedAt : 0));
  const figures = node.attempt > 0 ? [time, formatUsd(node.costUsd)] : [];
  const summary = status === 'running' && node.attempt === 1 ? describeTasks(node) : oneLine(nodeSummary(node));
  const idWidth = Math.max(...run.plan.nodes.map(({ id }) => id.length));
  const columns =
    (paint.width ?? ALIGNED_WIDTH) < ALIGNED_WIDTH
      ? [node.id, paint(colour, status), paint('dim', figures.join(' '))]
      : [
          `${node.id.padEnd(idWidth)} `,
          paint(colour, status.padEnd(9)),
          paint('dim', `${(figures[0] ?? '').padStart(10)} ${(figures[1] ?? '').padStart(8)}`),
        ];
  return `  ${paint(colour, symbol)} ${columns.join(' ')}  ${summary && paint('column', summary)}`.trimEnd();
}

function describeTasks({ progress }: NodeState): string {
  const done = progress?.items.filter(({ state }) => state === 'done').length;
  return progress ? `${done} of ${progress.items.length} tasks are done` : '';
}
