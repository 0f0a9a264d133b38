// Turns a run's events into the entries that `sluice logs` shows.

import type { RunEvent } from '../../engine/events.ts';
import { applyEvent, replayEvents } from '../../engine/reducer.ts';
import type { NodeResult } from '../../engine/result.ts';
import { getNode, type Run } from '../../engine/run.ts';
import { formatUsd, pluralize, shortCommit } from '../../text/format.ts';
import { describeBudgetLimit } from '../budget-text.ts';

/** One thing that happened in a run. */
export interface TimelineEntry {
  /** In milliseconds since the epoch. */
  at: number;
  event: RunEvent['type'];
  node?: string;
  message: string;
  /** For a model call, its cost. For the end of a node, the node's cost so far. */
  costUsd?: number;
  /** For the end of a node: how long it has run so far, and its result. */
  durationMs?: number;
  result?: NodeResult;
}

export function buildTimeline(events: readonly RunEvent[]): TimelineEntry[] {
  const run = replayEvents(events.slice(0, 1));
  let jobs = 0;
  return events.flatMap((event, index): TimelineEntry[] => {
    if (index > 0) applyEvent(run, event);
    if (event.type === 'patches_collected') return [];
    // The first job starts together with the run.
    if (event.type === 'job_started' && ++jobs === 1) return [];
    const node = 'node' in event ? event.node : undefined;
    const entry = { at: event.at, event: event.type, node, message: describeEvent(run, event) };
    if (event.type === 'spent') return [{ ...entry, costUsd: event.spend.usd }];
    const result = 'result' in event ? event.result : 'partial' in event ? event.partial : undefined;
    if (node === undefined || !result) return [entry];
    const { costUsd, durationMs } = getNode(run, node);
    return [{ ...entry, costUsd, durationMs, result }];
  });
}

function describeEvent(run: Run, event: Exclude<RunEvent, { type: 'patches_collected' }>): string {
  switch (event.type) {
    case 'run_started':
      return `The run started on ${shortCommit(event.subject.head)}${event.by ? `, at the request of ${event.by}` : ''}.`;
    case 'job_started': {
      const lost = ` The previous job crashed, so the ${formatUsd(event.lostUsd)} that it had reserved counts as spent.`;
      return `A new job continued the run.${event.lostUsd > 0 ? lost : ''}`;
    }
    case 'node_started':
      return `Started${event.early ? ' before its turn' : ''}${event.attempt > 1 ? ` (attempt ${event.attempt})` : ''}.`;
    case 'node_progressed': {
      if (!('progress' in event)) return `Ended before its turn${event.result ? `: ${event.result.summary}` : '.'}`;
      const { items } = event.progress;
      return `Finished ${items.filter(({ state }) => state === 'done').length} of ${pluralize(items.length, 'task')}.`;
    }
    case 'spent': {
      const { model, usage, assumed } = event.spend;
      if (assumed) return `Called ${model}. It reported no usage, so the highest possible cost is counted.`;
      const input = usage.input + usage.cacheRead + usage.cacheWrite;
      return `Called ${model}, with ${pluralize(input, 'input token')} and ${pluralize(usage.output, 'output token')}.`;
    }
    case 'node_ended':
      return `${event.result.status}: ${event.result.summary}`;
    case 'gate_opened':
      return [`Started to wait for the approval of ${event.gate.digest}.`, ...event.gate.reasons].join(' ');
    case 'gate_approved':
      return `${event.by} approved ${event.digest}.`;
    case 'gate_rejected':
      return `${event.by} rejected ${event.digest} as ${event.kind}${event.reason ? `: ${event.reason}` : '.'}`;
    case 'gate_expired':
      return `Nobody approved ${event.digest} in time.`;
    case 'budget_limit_reached':
      return describeBudgetLimit(event.budgetLimit, event.node);
    case 'budget_limit_raised':
      return `${event.by} raised a budget limit.`;
    case 'finding_withdrawn':
      return 'A finding was withdrawn after an objection.';
    case 'nodes_reset':
      return `Reset ${event.nodes.join(', ')} to run again.${event.feedback ? ` ${event.feedback.from} said: ${event.feedback.text}` : ''}`;
    case 'push_started':
      return 'Started to push the fix.';
    case 'run_paused':
      return `${event.by} paused the run.`;
    case 'run_resumed':
      return `${event.by} resumed the run.`;
    case 'run_stopped':
      return `The run was ${event.status}: ${event.reason}`;
    case 'run_timed_out':
      return 'The run reached its timeout.';
    case 'notice_added':
      return event.message;
    case 'run_settled':
      return `The status of the run is "${run.status}".`;
  }
}

/** The value of `timeline` in the output of `sluice logs --json`. Add keys, but never change or remove one. */
export function timelineJson(entries: TimelineEntry[]): object[] {
  return entries.map(({ at, event, node, message, costUsd, durationMs, result }) => ({
    at: new Date(at).toISOString(),
    elapsed_ms: at - (entries[0]?.at ?? at),
    event,
    node,
    message,
    status: result?.status,
    cost_usd: costUsd,
    duration_ms: durationMs,
    output: result?.log,
  }));
}
