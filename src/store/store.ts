import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SluiceError } from '../errors.ts';
import { inTurns } from '../turns.ts';
import type { StateBranch } from './branch.ts';
import type { Signing } from './envelope.ts';
import { type DecodedState, decodeState, encodeState, LEDGER_FILE } from './files.ts';
import { INSIGHTS_FILE, INSIGHTS_NOT_SAVED } from './insights-file.ts';
import type { StoredState } from './record.ts';

export const STATE_BRANCH = 'sluice/state';

/** The state of one pull request or local branch, with the ledger that all share. */
export interface Store {
  read(): Promise<StoredState>;
  /** As `read`, but content with what this job last saw. */
  readCached(): Promise<StoredState>;
  /**
   * Applies `change` to the newest state and saves what it altered. After a lost race it is called again, on the
   * winner's state, so it must do nothing but alter its argument. Its effect is saved exactly once.
   */
  update<T>(message: string, change: (state: StoredState) => T): Promise<T>;
  /** Set once the state cannot be written. From then on, changes last only as long as this job. */
  readOnlyReason(): string | undefined;
  warn(message: string): void;
  warnings(): string[];
}

export interface StoreOptions {
  branch: StateBranch;
  path: string;
  signing: Signing;
  /** Turns the server's refusal of a write into a message for people. */
  explainRefusal(refusal: string): string;
}

const PATIENCE_MS = 5 * 60_000;
/** Well within a lease, which the waiting write may be renewing. */
const LONGEST_BACKOFF_MS = 15_000;

export function openStore({ branch, path, signing, explainRefusal: explain }: StoreOptions): Store {
  const warnings = new Set<string>();
  let volatile: string | undefined;
  let memory: StoredState | undefined;
  let current = false;
  const inTurn = inTurns();

  async function load(refresh: boolean): Promise<DecodedState> {
    if (memory) return { state: structuredClone(memory), setAside: new Map(), warnings: [] };
    if (refresh || !current) await branch.refresh();
    current = true;
    const decoded = decodeState(await branch.read([LEDGER_FILE, INSIGHTS_FILE, path]), path, signing);
    for (const warning of decoded.warnings) warnings.add(warning);
    return decoded;
  }

  async function update<T>(message: string, change: (state: StoredState) => T): Promise<T> {
    const deadline = Date.now() + PATIENCE_MS;
    // A push that was given up on may still land, even after a later try has begun.
    const sent: { id: string; result: T }[] = [];
    /** Why a write that held something newly learned was refused. The rest is then tried without that. */
    let unlearned: string | undefined;
    // The first try builds on what this job last saw, as the push itself finds out whether that still holds.
    for (let tries = 0, fresh = !current; ; fresh = true) {
      const triedAt = Date.now();
      const { state, setAside } = await load(fresh);
      const landed = sent.find(({ id }) => state.ledger.writes.includes(id));
      if (landed) return landed.result;
      const before = JSON.stringify(state);
      const known = JSON.stringify(state.insights);
      const result = change(state);
      const learned = JSON.stringify(state.insights) !== known;
      if (learned && unlearned !== undefined) state.insights = JSON.parse(known);
      if (volatile) {
        memory = state;
        return result;
      }
      if (setAside.size === 0 && JSON.stringify(state) === before) {
        if (fresh) return result;
        continue;
      }
      const writeId = randomBytes(6).toString('hex');
      sent.push({ id: writeId, result });
      const pushed = await branch.write(new Map([...setAside, ...encodeState(state, path, signing, writeId)]), message);
      if (pushed.outcome === 'pushed' && unlearned !== undefined) warnings.add(`${INSIGHTS_NOT_SAVED} ${unlearned}`);
      if (pushed.outcome === 'pushed') return result;
      if (pushed.outcome === 'refused' && learned && unlearned === undefined) {
        unlearned = pushed.detail;
      } else if (pushed.outcome === 'refused') {
        volatile = explain(pushed.detail);
      } else if (Date.now() > deadline) {
        throw new SluiceError('transient_error', `Sluice's state could not be saved: ${pushed.detail} Try again.`);
      } else if (fresh) {
        // Random, and longer than a try takes here, so that the losers of one race do not meet in the next.
        await sleep(Math.random() * Math.min((Date.now() - triedAt) * 2 ** ++tries, LONGEST_BACKOFF_MS));
      }
    }
  }

  return {
    read: () => inTurn(async () => (await load(true)).state),
    readCached: () => inTurn(async () => (await load(false)).state),
    update: (message, change) => inTurn(() => update(message, change)),
    readOnlyReason: () => volatile,
    warn: (message) => void warnings.add(message),
    warnings: () => [...warnings],
  };
}
