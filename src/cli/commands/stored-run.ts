// `sluice logs`, and `sluice status` for one run. Both only read, so they also work on a run that another job executes.

import { replayEvents } from '../../engine/reducer.ts';
import { runJson } from '../../report/json.ts';
import { type Paint, textTable } from '../../report/terminal/format.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { timelineText } from '../../report/terminal/timeline.ts';
import { buildTimeline, timelineJson } from '../../report/terminal/timeline-entries.ts';
import type { RunView } from '../../report/view.ts';
import { listSummaries } from '../../runs/commands/run-id.ts';
import { siblingRunsOf, viewWithoutWarnings } from '../../runs/views.ts';
import type { RunSummary, StoredRun } from '../../store/record.ts';
import { formatTimestamp, formatUsd, shortCommit } from '../../text/format.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { type LocalCheckout, openLocalCheckout } from '../local/checkout.ts';
import { STATE_REF } from '../local/platform.ts';
import { readHeadCommit } from '../local/repository.ts';
import { branchOf, type FoundRun, findStoredRun } from '../local/stored-runs.ts';
import type { CliContext } from '../terminal.ts';

const MAX_OTHER_RUNS = 10;

export async function logsCommand(
  given: string | undefined,
  options: RepoOptions,
  context: CliContext,
): Promise<number> {
  const { terminal } = context;
  const checkout = await openLocalCheckout(options.repo, context.env);
  const found = await findStoredRun(checkout.local, given);
  const { stored, summary, record } = found;
  const timeline = stored ? buildTimeline(stored.events) : [];
  const view = stored && viewOf(checkout, found, stored);
  if (options.json) {
    const run = view ? runJson(view) : summaryJson(summary);
    terminal.printJson({
      ...run,
      started_at: new Date(summary.startedAt).toISOString(),
      timeline: timelineJson(timeline),
    });
    return EXIT.success;
  }
  terminal.print(view ? timelineText(view.run, timeline, terminal.paint) : summaryText(summary, terminal.paint));
  const others = listSummaries(record).filter(({ id }) => id !== summary.id);
  if (given === undefined && others.length > 0) {
    const table = runsTable(others.slice(-MAX_OTHER_RUNS).reverse(), terminal.paint);
    terminal.print(`\nTo replay another run on this branch, use \`sluice logs RUN_ID\`.\n${table}`);
  }
  return EXIT.success;
}

/** As without an id, `--json` prints a list of runs. */
export async function statusOfRun(given: string, options: RepoOptions, context: CliContext): Promise<number> {
  const { terminal } = context;
  const checkout = await openLocalCheckout(options.repo, context.env);
  const found = await findStoredRun(checkout.local, given);
  const view = found.stored && viewOf(checkout, found, found.stored);
  if (options.json) terminal.printJson([view ? runJson(view) : summaryJson(found.summary)]);
  else
    terminal.print(
      view ? replyText({ kind: 'run', view }, terminal.paint) : summaryText(found.summary, terminal.paint),
    );
  const caveat = found.stored && (await findCaveat(checkout, found, found.stored));
  if (caveat) terminal.printError(terminal.paint('yellow', caveat));
  return EXIT.success;
}

function viewOf({ config }: LocalCheckout, { record }: FoundRun, stored: StoredRun): RunView {
  return viewWithoutWarnings(config, replayEvents(stored.events), siblingRunsOf(record, stored));
}

/** Says so if the run is not about the commit that is checked out, since the commands in its report would not reach it. */
async function findCaveat({ local }: LocalCheckout, { ref }: FoundRun, stored: StoredRun): Promise<string | undefined> {
  if (ref !== STATE_REF) return `This run happened on GitHub. It is shown as it was when you last fetched ${ref}.`;
  const { branch, head } = await readHeadCommit(local);
  if (branchOf(stored) !== branch) return `This run belongs to the branch ${branchOf(stored)}.`;
  const { head: checked } = stored.summary;
  return checked === head ? undefined : `This run checked ${shortCommit(checked)}, and the branch has moved since.`;
}

function summaryText(summary: RunSummary, paint: Paint): string {
  return `${runsTable([summary], paint)}\n\nThis run is archived, and the state's history no longer has its steps.`;
}

function runsTable(summaries: RunSummary[], paint: Paint): string {
  const rows = summaries.map(({ id, pipeline, head, status, startedAt, spentUsd }) => [
    id,
    pipeline,
    shortCommit(head),
    status,
    formatUsd(spentUsd),
    formatTimestamp(startedAt),
  ]);
  return textTable(['Run', 'Pipeline', 'Commit', 'Status', 'Cost:', 'Started'], rows, paint);
}

function summaryJson({ id, pipeline, status, head, spentUsd, durationMs }: RunSummary): object {
  return { id, pipeline, status, head, cost_usd: spentUsd, duration_ms: durationMs, archived: true };
}
