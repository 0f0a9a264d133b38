import { createHash } from 'node:crypto';

/** Seeded choices. Each `name` has a sequence of its own, so the timing of one party does not change another's. */
export function diceFor(seed, name) {
  let throws = 0;
  const next = () => createHash('sha256').update(`${seed}/${name}/${throws++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit) => Math.floor(next() * limit);
  return {
    below,
    chance: (share) => next() < share,
    pick: (items) => items[below(items.length)],
    shuffle: (items) =>
      items
        .map((item) => ({ item, place: next() }))
        .sort((a, b) => a.place - b.place)
        .map(({ item }) => item),
  };
}

/** Counts by name, in groups: `tally.add('faults', '502')`. */
export function openTally() {
  const groups = {};
  return {
    groups,
    add(group, name) {
      groups[group] ??= {};
      groups[group][name] = (groups[group][name] ?? 0) + 1;
    },
    total: (group) => Object.values(groups[group] ?? {}).reduce((sum, count) => sum + count, 0),
  };
}
