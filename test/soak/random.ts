import { createHash } from 'node:crypto';

/** Seeded random choices. Each `name` has its own sequence, so the timing of one user does not change another's choices. */
export function createRandom(seed, name) {
  let calls = 0;
  const next = () => createHash('sha256').update(`${seed}/${name}/${calls++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit) => Math.floor(next() * limit);
  return {
    below,
    chance: (share) => next() < share,
    pick: (items) => items[below(items.length)],
    shuffle: (items) =>
      items
        .map((item) => ({ item, order: next() }))
        .sort((a, b) => a.order - b.order)
        .map(({ item }) => item),
  };
}

/** Counts events by group and name, as in `tally.add('faults', '502')`. */
export function createTally() {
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
