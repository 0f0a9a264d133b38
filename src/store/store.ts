import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import type { StateBranch } from './branch.ts';
import type { Signing } from './envelope.ts';
import { type DecodedState, decodeState, encodeState, LEDGER_FILE } from './files.ts';
import { INSIGHTS_FILE, INSIGHTS_NOT_SAVED } from './insights-file.ts';
import type { StoredState } from './record.ts';

export const STATE_BRANCH = 'sluice/state';

/** The state of one pull request or local branch, together with the ledger and the insights that all of them share. */
export interface Store {
  read(): Promise<StoredState>;
  /** Like `read`, but without fetching if this job has read the state before. */
  readCached(): Promise<StoredState>;
  /**
   * Applies `change` to the newest state and saves the result. If another job saved first, `change` is called again
   * with that job's state, so it must do nothing but modify its argument. Its effect is saved exactly once.
   */
  update<T>(message: string, change: (state: StoredState) => T): Promise<T>;
  /** Makes `change` as part of this job's next `update`, which saves a push. Applying it twice must be harmless. */
  addToNextUpdate(change: (state: StoredState) => void): void;
  /** Set once the server has refused a write. From then on, changes are kept in memory until this job ends. */
  readOnlyReason(): string | undefined;
  /** Adds a warning to the reports of this job. */
  warn(message: string): void;
  warnings(): string[];
}

interface StoreOptions {
  branch: StateBranch;
  /** The subject's file on the branch. */
  path: string;
  signing: Signing;
  /** Turns the server's refusal of a write into a message for people. */
  explainRefusal(refusal: string): string;
}

const UPDATE_TIMEOUT_MS = 5 * 60_000;
/** This is much shorter than a lease, because the write that is waiting may be a renewal. */
const MAX_BACKOFF_MS = 15_000;
/** One job wins every race. With longer waits the branch is often idle, and with shorter ones more attempts are wasted. */
const MAX_BACKOFF_ATTEMPTS = 10;

export function openStore({ branch, path, signing, explainRefusal }: StoreOptions): Store {
  const mutex = pLimit(1);
  const warnings = new Set<string>();
  let readOnlyReason: string | undefined;
  let unsavedState: StoredState | undefined;
  let hasFetched = false;
  const deferredChanges: ((state: StoredState) => void)[] = [];

  async function load({ fetch }: { fetch: boolean }): Promise<DecodedState> {
    if (unsavedState) return { state: structuredClone(unsavedState), setAside: new Map(), warnings: [] };
    if (fetch || !hasFetched) await branch.refresh();
    hasFetched = true;
    const decoded = decodeState(await branch.read([LEDGER_FILE, INSIGHTS_FILE, path]), path, signing);
    for (const warning of decoded.warnings) warnings.add(warning);
    return decoded;
  }

  /**
   * Each attempt loads the state, applies `change` and pushes. After a lost race it waits and tries again. After a
   * refusal it tries once without the changes to the insights, and then keeps the state in memory instead.
   */
  async function update<T>(message: string, change: (state: StoredState) => T): Promise<T> {
    const deadline = Date.now() + UPDATE_TIMEOUT_MS;
    // A push that seemed to fail can still succeed, even after the next attempt has started.
    const attempts: { writeId: string; result: T }[] = [];
    /** Set if a write that changed the insights was refused. The next attempt leaves the insights unchanged. */
    let insightsRefusal: string | undefined;
    let conflicts = 0;
    // The first attempt does not fetch. If the cached state is out of date, its push is rejected.
    for (let fetch = !hasFetched; ; fetch = true) {
      const startedAt = Date.now();
      const { state, setAside } = await load({ fetch });
      const succeeded = attempts.find(({ writeId }) => state.ledger.writes.includes(writeId));
      if (succeeded) return succeeded.result;

      const stateBefore = JSON.stringify(state);
      const insightsBefore = JSON.stringify(state.insights);
      const result = change(state);
      const changedInsights = JSON.stringify(state.insights) !== insightsBefore;
      if (changedInsights && insightsRefusal !== undefined) state.insights = JSON.parse(insightsBefore);
      if (readOnlyReason) {
        unsavedState = state;
        return result;
      }
      if (setAside.size === 0 && JSON.stringify(state) === stateBefore) {
        // With nothing to push, only a fetch can show that the result was based on the newest state.
        if (fetch) return result;
        continue;
      }

      const writeId = randomBytes(6).toString('hex');
      attempts.push({ writeId, result });
      const push = await branch.write(new Map([...setAside, ...encodeState(state, path, signing, writeId)]), message);
      debug('state', message, { outcome: push.outcome, ms: Date.now() - startedAt });
      if (push.outcome === 'pushed') {
        if (insightsRefusal !== undefined) warnings.add(`${INSIGHTS_NOT_SAVED} ${insightsRefusal}`);
        return result;
      }
      if (push.outcome === 'refused' && changedInsights && insightsRefusal === undefined) {
        insightsRefusal = push.detail;
      } else if (push.outcome === 'refused') {
        readOnlyReason = explainRefusal(push.detail);
      } else if (Date.now() > deadline) {
        throw new SluiceError('transient_error', `Sluice's state could not be saved: ${push.detail} Try again.`);
      } else if (fetch) {
        // Wait for a random multiple of one attempt's duration, so that the jobs that lost this race do not collide again.
        conflicts++;
        const multiple = Math.min(2 ** conflicts, MAX_BACKOFF_ATTEMPTS);
        await sleep(Math.random() * Math.min((Date.now() - startedAt) * multiple, MAX_BACKOFF_MS));
      }
    }
  }

  async function updateWithDeferred<T>(message: string, change: (state: StoredState) => T): Promise<T> {
    const deferred = [...deferredChanges];
    const result = await update(message, (state) => {
      for (const apply of deferred) apply(state);
      return change(state);
    });
    deferredChanges.splice(0, deferred.length);
    return result;
  }

  return {
    read: () => mutex(async () => (await load({ fetch: true })).state),
    readCached: () => mutex(async () => (await load({ fetch: false })).state),
    update: (message, change) => mutex(() => updateWithDeferred(message, change)),
    addToNextUpdate: (change) => void deferredChanges.push(change),
    readOnlyReason: () => readOnlyReason,
    warn: (message) => void warnings.add(message),
    warnings: () => [...warnings],
  };
}
