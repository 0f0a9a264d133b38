import { listNodes } from '../../engine/run.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { buildCheckRuns, type CheckRunReport } from '../../report/markdown/check-runs.ts';
import { commentMarker, type ReportOptions, renderReport } from '../../report/markdown/comment.ts';
import type { RunView } from '../../report/view.ts';
import type { Reporter } from '../../runs/ports.ts';
import { withRetries } from '../client.ts';
import { ACTIONS_BOT, type RepositoryClient } from '../repository-client.ts';
import type { PullRequestClient } from './board.ts';
import { fetchCheckRuns } from './check-runs.ts';
import { markedComment } from './comments.ts';
import { setAwaiting } from './labels.ts';
import { publishReview } from './review.ts';
import { publishStatus } from './statuses.ts';

/** Progress is sampled, since every write counts against GitHub's limits. A quick node costs one write, not two. */
const CHECKS_EVERY_MS = 2000;
const COMMENT_EVERY_MS = 10_000;

export function gitHubReportOptions({ webUrl, login }: RepositoryClient, head: string): ReportOptions {
  const encode = (path: string): string =>
    encodeURI(path.toWellFormed()).replace(/[()#?]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
  return {
    link: (path) => `${webUrl}/blob/${head}/${encode(path)}`,
    afterPush:
      login === ACTIONS_BOT
        ? 'It was pushed with the Actions token, so other workflows need a person’s go-ahead to run on it, or an App token.'
        : undefined,
  };
}

/** Runs every step, whatever becomes of the others, and then reports the first failure. */
export async function publishAll(steps: (() => Promise<unknown>)[]): Promise<void> {
  const errors: unknown[] = [];
  for (const step of steps) await withRetries(step).catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}

export function createPullRequestReporter(
  board: PullRequestClient,
  { inlineFrom, statusUrl }: { inlineFrom: Severity; statusUrl?: string },
): Reporter {
  let shown: RunView | undefined;
  /** Whether the checks, and the comment, are behind what was last shown. */
  let behind = { checks: false, comment: false };
  let commentAt = 0;
  let working: Promise<void> | undefined;
  let timer: NodeJS.Timeout | undefined;

  async function publishChecks(checks: CheckRunReport[], { run, latest }: RunView, final: boolean): Promise<void> {
    for (const commit of new Set(checks.map((check) => check.commit))) {
      const runs = await fetchCheckRuns(board, commit, board.pull);
      for (const check of checks.filter((candidate) => candidate.commit === commit)) {
        if (final || timer) await runs.publish(check, { create: !run.stop?.replaced });
      }
      if (final)
        await runs.cancelUnfinished({
          pipeline: run.plan.pipeline,
          run: latest && !run.stop?.replaced ? undefined : run.id,
        });
    }
  }

  /** All is rendered before the first request, as the run goes on changing meanwhile. */
  function steps(view: RunView, { final, comment }: { final: boolean; comment: boolean }): (() => Promise<void>)[] {
    const { run } = view;
    const options = gitHubReportOptions(board, run.subject.head);
    const checks = buildCheckRuns(view, options);
    const speaks = !run.stop?.replaced;
    const report = comment && view.latest && speaks && renderReport(view, options);
    // The status comes last: whoever waits for it finds everything else in place.
    return [
      final && run.stop?.status !== 'superseded' && (() => publishReview(board, run, inlineFrom)),
      report && (() => markedComment(board, commentMarker(run.plan.pipeline)).write(report)),
      () => publishChecks(checks, view, final),
      final && view.latest && (() => setAwaiting(board, board.pull, run.status === 'waiting' || view.othersWait)),
      ...checks.filter((check) => speaks && !check.node).map((check) => () => publishStatus(board, check, statusUrl)),
    ].filter((step) => typeof step === 'function');
  }

  function tick(): void {
    const comment = behind.comment && Date.now() - commentAt >= COMMENT_EVERY_MS;
    if (working || shown?.run.status !== 'running' || !(behind.checks || comment)) return;
    behind = { checks: false, comment: behind.comment && !comment };
    if (comment) commentAt = Date.now();
    const progress = async (view: RunView): Promise<void> => {
      // What fails here is put right by the final state, which reports its own failures. It goes first once it is due.
      for (const step of steps(view, { final: false, comment })) if (timer) await step().catch(() => {});
      working = undefined;
    };
    working = progress(shown);
  }

  function close(): void {
    clearInterval(timer);
    [timer, shown] = [undefined, undefined];
  }

  return {
    update(view) {
      [shown, behind] = [view, { checks: true, comment: true }];
      if (timer) return;
      timer = setInterval(tick, CHECKS_EVERY_MS);
      // A run that is only being wound up, or acting on an answer, ends before its first progress is due.
      if (listNodes(view.run).every((node) => node.attempt === 0)) setImmediate(tick);
    },
    pause() {
      shown = undefined;
    },
    async finish(view) {
      close();
      await working;
      await publishAll(steps(view, { final: true, comment: true }));
    },
    close,
  };
}
