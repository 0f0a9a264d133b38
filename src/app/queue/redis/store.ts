import { freshEntry } from '../entry.ts';
import type { Settings } from '../settings.ts';
import { KINDS, type Kind, type Lease, type Store } from '../store.ts';
import { createInFlight, repeat, waitAtMost } from '../waiting.ts';
import { connect } from './connection.ts';
import { createLedger } from './ledger.ts';
import { openTickets, type Ticket, type Tickets } from './tickets.ts';

/** The ledger holds the jobs and their order; BullMQ's tickets bring workers to them. */
export async function openRedisStore<Work>(url: string, settings: Settings): Promise<Store<Work>> {
  const { prompt, patient } = await connect(url, settings);
  const tickets: Record<Kind, Tickets> = {
    ordinary: openTickets('ordinary', patient, settings),
    urgent: openTickets('urgent', patient, settings),
  };
  const ledger = createLedger<Work>(prompt, settings, issueTicket);
  const workerLedger = createLedger<Work>(patient, settings, issueTicket);
  const inFlight = createInFlight();
  let stopSweeping: (() => void) | undefined;
  let closed = false;

  function report(error: Error): void {
    if (!closed) settings.onError(error);
  }

  /** Nobody waits for this: the job is safe in the ledger, and the sweep makes up for a ticket that is lost. */
  function issueTicket(kind: Kind): void {
    inFlight.track(tickets[kind].issue(1)).catch(report);
  }

  async function sweep(): Promise<void> {
    const ready = await workerLedger.sweep();
    await Promise.all(KINDS.map((kind) => tickets[kind].topUp(ready[kind])));
  }

  async function redeem(ticket: Ticket, lost: AbortSignal, run: (lease: Lease<Work>) => Promise<void>): Promise<void> {
    const claimed = await workerLedger.claim(ticket);
    if (claimed) await run({ ...claimed, lost, settle: (next) => workerLedger.settle(ticket, next) });
  }

  return {
    add: ledger.add,
    async retry(id) {
      const [entry] = await ledger.resting(id);
      return entry && ledger.add(freshEntry(entry.job));
    },
    serve(run, slots) {
      for (const kind of KINDS) {
        tickets[kind].serve((ticket, lost) => inFlight.track(redeem(ticket, lost, run)), slots[kind]);
      }
      stopSweeping = repeat(settings.pollMs, sweep, report);
    },
    pause() {
      stopSweeping?.();
      for (const kind of KINDS) tickets[kind].pause();
    },
    failed: () => ledger.resting(),
    counts: ledger.counts,
    probe: ledger.probe,
    async close() {
      if (patient.status === 'ready') await waitAtMost(settings.redisTimeoutMs, inFlight.idle());
      closed = true;
      await waitAtMost(settings.redisTimeoutMs, Promise.all(KINDS.map((kind) => tickets[kind].close())));
      prompt.disconnect();
      patient.disconnect();
    },
  };
}
