import type { RunView } from '../report/view.ts';
import { latestRuns, markHandled, type StoredState } from '../store/record.ts';
import { decide } from './commands/control.ts';
import type { Refusal, Steering } from './commands/target.ts';
import { executeRun } from './execute-run.ts';
import type { Intent } from './intent.ts';
import { type ClaimedRun, isLeased, needsWork } from './lease.ts';
import type { JobContext } from './ports.ts';
import { newerRunAt, noteWhatChanged, takeUp } from './reconcile.ts';
import { storedView } from './views.ts';

interface Tended {
  behind?: number;
  claims: ClaimedRun[];
  refusal?: Refusal;
  pending: boolean;
  views: RunView[];
}

/** One write for all that an event decides about the runs that are stored. */
export function tend(job: JobContext, intent: Intent): Promise<Tended> {
  const { platform } = job;
  return platform.store.update(`Take in ${intent.type.replace('_', ' ')}`, (state: StoredState): Tended => {
    const behind = newerRunAt(job, state);
    if (behind) return { behind, claims: [], pending: false, views: [] };
    const { record } = state;
    noteWhatChanged(job, state);
    let refusal: Refusal | undefined;
    if (isSteering(intent) && !record.handled.includes(intent.person.id)) {
      refusal = decide(job, state, intent);
      if (!refusal) markHandled(record, intent.person.id);
    }
    const claims = takeUp(job, state);
    const others = record.runs.filter((stored) => !claims.some((claimed) => claimed.stored === stored));
    const unread = isSteering(intent) && !refusal && others.some((stored) => stored.inbox.length > 0);
    const pending = unread || others.some((stored) => needsWork(stored) && !isLeased(stored, platform));
    return { claims, refusal, pending, views: latestRuns(record).map((stored) => storedView(job, record, stored)) };
  });
}

function isSteering(intent: Intent): intent is Steering {
  return ['approve', 'reject', 'approve_budget', 'stop', 'pause', 'resume', 'retry'].includes(intent.type);
}

/** Side by side, since each lease is already running. All end before a failure of one is passed on. */
export async function workOn(job: JobContext, claims: ClaimedRun[]): Promise<RunView[]> {
  const works = claims.map((claimed) => executeRun(job, claimed));
  await Promise.allSettled(works);
  return Promise.all(works);
}
