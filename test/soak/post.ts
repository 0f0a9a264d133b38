// Webhooks as GitHub delivers them at its worst: late, out of order, and more than once.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

const LATEST_MS = 4000;
const REDELIVER_MS = 1000;

export function openPost({ github, url, tally, signal }) {
  const underWay = new Set();
  const sent = [];
  const newest = new Map();

  /** One that is refused is delivered again, as the App would ask for within five minutes. */
  async function deliver({ event, id, place }, { afterMs = 0, first = false } = {}) {
    if (afterMs) await sleep(afterMs);
    for (let redelivery = false; !signal.aborted; redelivery = true) {
      if ((await github.deliver(url, event, { id, redelivery })).status === 200) break;
      tally.add('deliveries', 'refused, and delivered again');
      await sleep(REDELIVER_MS);
    }
    if (!first) return;
    if (place.order < newest.get(place.pr)) tally.add('deliveries', 'overtaken by a later event of the pull request');
    else newest.set(place.pr, place.order);
  }

  function dispatch(letter, options) {
    const delivery = deliver(letter, options).finally(() => underWay.delete(delivery));
    underWay.add(delivery);
  }

  return {
    count: () => tally.total('work') + tally.total('chatter') + tally.total('duplicates'),
    /** An event that Sluice must act on. It arrives in its own time. */
    work(kind, event, { pr, dice }) {
      tally.add('work', kind);
      const letter = { event, id: randomUUID(), place: { pr, order: sent.length } };
      sent.push(letter);
      const late = dice.chance(0.2);
      if (late) tally.add('deliveries', 'held back for up to 4 s');
      dispatch(letter, { afterMs: late ? 1 + dice.below(LATEST_MS) : 0, first: true });
      if (dice.chance(0.3)) {
        tally.add('duplicates', 'at once, same id');
        dispatch(letter);
      }
      if (dice.chance(0.05)) {
        tally.add('duplicates', 'under a new id, so a job of its own');
        dispatch({ event, id: randomUUID() }, { afterMs: dice.below(LATEST_MS) });
      }
    },
    /** An event that asks nothing of Sluice. */
    chatter(kind, event) {
      tally.add('chatter', kind);
      return deliver({ event, id: randomUUID() });
    },
    repeat(dice) {
      tally.add('duplicates', 'long after, same id');
      return deliver(dice.pick(sent));
    },
    idle: () => Promise.all(underWay),
  };
}
