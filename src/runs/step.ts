// The result of one pass through the loop in handle-intent.ts.

import { findPushedCommit } from '../engine/verdict.ts';
import type { Reply, RunView } from '../report/view.ts';
import type { JobContext } from './ports.ts';

/** What the loop does next. */
type NextAction =
  | { type: 'done' }
  /** Another job has not finished its part. Try again soon, and take over if that job has died. */
  | { type: 'waitForOtherJob' }
  /** This job pushed a fix, and other pipelines must now give the new head their verdicts. */
  | { type: 'headPushed' }
  /** A run that started at `newerRunAt` may be on a newer head than the one that this job read. */
  | { type: 'rereadHead'; newerRunAt: number };

export interface Step {
  replies: Reply[];
  next: NextAction;
}

/** When two steps are combined, the action that comes later in this list wins. */
const PRECEDENCE: NextAction['type'][] = ['done', 'waitForOtherJob', 'headPushed', 'rereadHead'];

export function done(...replies: Reply[]): Step {
  return { replies, next: { type: 'done' } };
}

export function waitIf(mustWait: boolean | undefined, ...replies: Reply[]): Step {
  return { replies, next: { type: mustWait ? 'waitForOtherJob' : 'done' } };
}

export function rereadHead(newerRunAt: number): Step {
  return { replies: [], next: { type: 'rereadHead', newerRunAt } };
}

export function runReply(view: RunView): Reply {
  return { kind: 'run', view };
}

export function hasPushedOnHead({ subject }: JobContext, { run }: RunView): boolean {
  return findPushedCommit(run) !== undefined && run.subject.head === subject.head;
}

/** The step for runs that this job has just executed. */
export function afterExecuting(job: JobContext, views: RunView[]): Step {
  // A push with the Actions token raises no event, so no other job would run the other pipelines on the new head, or
  // move the patches that were waiting to it.
  const othersMustRun = views.some(
    (view) =>
      hasPushedOnHead(job, view) &&
      (view.othersWait || job.config.triggered.some((name) => name !== view.run.plan.pipeline)),
  );
  const type = othersMustRun && job.subject.pull !== undefined ? 'headPushed' : 'done';
  return { replies: views.map(runReply), next: { type } };
}

export function combineSteps(first: Step, second: Step): Step {
  const firstWins = PRECEDENCE.indexOf(first.next.type) > PRECEDENCE.indexOf(second.next.type);
  return { replies: mergeReplies(first.replies, second.replies), next: firstWins ? first.next : second.next };
}

/** A later reply about a pipeline replaces an earlier reply about the same pipeline. */
export function mergeReplies(earlier: Reply[], later: Reply[]): Reply[] {
  const replaced = new Set(later.map(pipelineOf).filter(Boolean));
  return [...earlier.filter((reply) => !replaced.has(pipelineOf(reply))), ...later];
}

function pipelineOf(reply: Reply): string | undefined {
  if (reply.kind === 'run') return reply.view.run.plan.pipeline;
  if (reply.kind === 'plan') return reply.planned.plan.pipeline;
  return 'pipeline' in reply ? reply.pipeline : undefined;
}
