// Delivers webhooks as badly as GitHub may: late, out of order, and more than once.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

const MAX_DELAY_MS = 4000;
const REDELIVER_MS = 1000;

export function createWebhookSender({ github, url, tally, signal }) {
  const inFlight = new Set();
  const sent = [];
  const newest = new Map();

  /** A refused delivery is repeated. In production, the App asks GitHub for that within five minutes. */
  async function deliver({ event, id, position }, { afterMs = 0, first = false } = {}) {
    if (afterMs) await sleep(afterMs);
    for (let redelivery = false; !signal.aborted; redelivery = true) {
      if ((await github.deliver(url, event, { id, redelivery })).status === 200) break;
      tally.add('deliveries', 'refused, and delivered again');
      await sleep(REDELIVER_MS);
    }
    if (!first) return;
    if (position.order < newest.get(position.pr))
      tally.add('deliveries', 'overtaken by a later event of the pull request');
    else newest.set(position.pr, position.order);
  }

  function dispatch(webhook, options) {
    const delivery = deliver(webhook, options).finally(() => inFlight.delete(delivery));
    inFlight.add(delivery);
  }

  return {
    count: () => tally.total('work') + tally.total('ignored') + tally.total('duplicates'),
    /** Sends an event that Sluice must act on, without waiting for it to arrive. */
    work(kind, event, { pr, random }) {
      tally.add('work', kind);
      const webhook = { event, id: randomUUID(), position: { pr, order: sent.length } };
      sent.push(webhook);
      const late = random.chance(0.2);
      if (late) tally.add('deliveries', 'delayed by up to 4 s');
      dispatch(webhook, { afterMs: late ? 1 + random.below(MAX_DELAY_MS) : 0, first: true });
      if (random.chance(0.3)) {
        tally.add('duplicates', 'at once, same id');
        dispatch(webhook);
      }
      if (random.chance(0.05)) {
        tally.add('duplicates', 'under a new id, which makes a second job');
        dispatch({ event, id: randomUUID() }, { afterMs: random.below(MAX_DELAY_MS) });
      }
    },
    /** Sends an event that asks nothing of Sluice. */
    ignored(kind, event) {
      tally.add('ignored', kind);
      return deliver({ event, id: randomUUID() });
    },
    repeat(random) {
      tally.add('duplicates', 'long after, same id');
      return deliver(random.pick(sent));
    },
    idle: () => Promise.all(inFlight),
  };
}
