// Small operations on lists and maps that Node 20 does not have built in.

/** Removes duplicates and keeps the order. With `keyOf`, two items are duplicates if their keys are equal. */
export function unique<T>(items: readonly T[], keyOf: (item: T) => unknown = (item) => item): T[] {
  const seen = new Set<unknown>();
  return items.filter((item) => !seen.has(keyOf(item)) && seen.add(keyOf(item)));
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

/** Does the same as `Map.groupBy`. */
export function groupBy<T, K>(items: readonly T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) getOrCreate(groups, keyOf(item), () => []).push(item);
  return groups;
}

/** Returns the value for `key`. If the map has none, it first stores the result of `create`. */
export function getOrCreate<K, V>(map: Map<K, V>, key: K, create: () => NoInfer<V>): V {
  if (!map.has(key)) map.set(key, create());
  return map.get(key) as V;
}

/** Returns a function that calls `create` only once for each key, and then returns the same value again. */
export function memoize<V>(create: (key: string) => V): (key: string) => V {
  const values = new Map<string, V>();
  return (key) => getOrCreate(values, key, () => create(key));
}

/** Returns the result of `action`, or `fallback` if it throws. Use it only where an error is expected and harmless. */
export function tryOr<T, F>(action: () => T, fallback: F): T | F {
  try {
    return action();
  } catch {
    return fallback;
  }
}
