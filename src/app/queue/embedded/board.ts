import { type Entry, holdsLane, idOf, type Stored } from '../entry.ts';
import type { Limits } from '../settings.ts';
import { type Counts, type Kind, kindOf } from '../store.ts';

/** Who waits for whom, in memory. `../redis/script.ts` keeps the same order in Redis. */
export interface Board<Work> {
  /** Records a new job, or the new state of one that was taken, was due or rests. */
  put(stored: Stored<Work>): void;
  /** The next job that may start, with tenants taking turns. */
  take(kind: Kind): Entry<Work> | undefined;
  /** Lets due retries start. Returns the deferred jobs that are due, which the caller must put as queued. */
  wake(): Entry<Work>[];
  /** Drops the completed ids and resting jobs that are beyond the limits, and returns their ids. */
  trim(limits: Limits): string[];
  isDuplicate(id: string): boolean;
  readonly unfinished: ReadonlyMap<string, Entry<Work>>;
  readonly resting: ReadonlyMap<string, Entry<Work>>;
}

/** `records` are the latest of each job, in the order in which they were written. */
export function createBoard<Work>(records: Stored<Work>[]): Board<Work> {
  const unfinished = new Map<string, Entry<Work>>();
  const resting = new Map<string, Entry<Work>>();
  const completedAt = new Map<string, number>();
  const lanes = new Map<string, Set<string>>();
  const sleeping = new Set<Entry<Work>>();
  /** Jobs that may start, by tenant. The first tenant's turn is next. */
  const ready: Record<Kind, Map<string, Set<Entry<Work>>>> = { ordinary: new Map(), urgent: new Map() };

  function offer(entry: Entry<Work>): void {
    if (entry.state === 'retrying' && entry.at > Date.now()) sleeping.add(entry);
    else addTo(ready[kindOf(entry)], entry.job.tenant, entry);
  }

  function enter(entry: Entry<Work>): void {
    const { id, lane, urgent } = entry.job;
    if (entry.state === 'deferred') sleeping.add(entry);
    else if (urgent || first(addTo(lanes, lane, id)) === id) offer(entry);
  }

  function leaveLane({ job }: Entry<Work>): void {
    const lane = lanes.get(job.lane);
    if (!lane?.delete(job.id)) return;
    const next = unfinished.get(first(lane) ?? '');
    if (next) offer(next);
    else lanes.delete(job.lane);
  }

  function put(stored: Stored<Work>): void {
    const id = idOf(stored);
    const before = unfinished.get(id);
    if (before && !holdsLane(stored)) leaveLane(before);
    unfinished.delete(id);
    resting.delete(id);
    if (stored.state === 'completed') completedAt.set(id, stored.at);
    else if (stored.state === 'failed') resting.set(id, stored);
    else {
      unfinished.set(id, stored);
      // A job that is running when it is first seen was left by a killed process, and must be taken again.
      if (stored.state !== 'running' || !before) enter(stored);
    }
  }

  // The head of a lane was written again when it started, so it comes later in the journal than those behind it.
  for (const stored of records) if (holdsLane(stored)) put(stored);
  for (const stored of records) if (!holdsLane(stored)) put(stored);

  return {
    put,
    unfinished,
    resting,
    isDuplicate: (id) => unfinished.has(id) || completedAt.has(id),
    take(kind) {
      const entries = first(ready[kind].values());
      const entry = entries && first(entries);
      if (!entry) return undefined;
      entries.delete(entry);
      ready[kind].delete(entry.job.tenant);
      if (entries.size > 0) ready[kind].set(entry.job.tenant, entries);
      return entry;
    },
    wake() {
      const now = Date.now();
      const due = [...sleeping].filter((entry) => entry.at <= now).sort((left, right) => left.at - right.at);
      for (const entry of due) {
        sleeping.delete(entry);
        if (entry.state === 'retrying') offer(entry);
      }
      return due.filter((entry) => entry.state === 'deferred');
    },
    trim({ maxCompleted, maxFailed, rememberMs }) {
      const horizon = Date.now() - rememberMs;
      return [
        ...dropOldest(completedAt, (at) => completedAt.size > maxCompleted || at <= horizon),
        ...dropOldest(resting, () => resting.size > maxFailed),
      ];
    },
  };
}

export function countsOf<Work>(board: Board<Work>, isRunning: (entry: Entry<Work>) => boolean): Counts {
  const counts: Counts = { waiting: 0, running: 0, failed: board.resting.size, earliest: undefined };
  for (const entry of board.unfinished.values()) {
    if (isRunning(entry)) counts.running += 1;
    else {
      counts.waiting += 1;
      counts.earliest = Math.min(entry.at, counts.earliest ?? entry.at);
    }
  }
  return counts;
}

function first<Item>(items: Iterable<Item>): Item | undefined {
  for (const item of items) return item;
  return undefined;
}

function addTo<Item>(groups: Map<string, Set<Item>>, key: string, item: Item): Set<Item> {
  const group = (groups.get(key) ?? new Set<Item>()).add(item);
  groups.set(key, group);
  return group;
}

function dropOldest<Value>(map: Map<string, Value>, isSurplus: (value: Value) => boolean): string[] {
  const dropped: string[] = [];
  for (const [id, value] of map) {
    if (!isSurplus(value)) break;
    map.delete(id);
    dropped.push(id);
  }
  return dropped;
}
