interface Bisection<Item, Evidence> {
  /** Passed together in one test run, unless it is empty. */
  kept: Item[];
  /** Each fails when added to those kept before it. */
  faulty: { item: Item; evidence: Evidence }[];
  untried: Item[];
}

/**
 * Finds a set of items that pass together, given that none at all pass and all together fail. Each half is tried on
 * top of what has passed so far, so of two that fail only together the first is kept. `test` resolves to evidence
 * of a failure, or to undefined.
 */
export async function bisect<Item, Evidence>(
  items: Item[],
  test: (items: Item[]) => Promise<Evidence | undefined>,
  exhausted: () => boolean,
): Promise<Bisection<Item, Evidence>> {
  const result: Bisection<Item, Evidence> = { kept: [], faulty: [], untried: [] };
  const groups = [items];
  for (let group = groups.pop(); group; group = groups.pop()) {
    if (exhausted()) {
      result.untried.push(...group);
      continue;
    }
    const evidence = await test([...result.kept, ...group]);
    const half = Math.ceil(group.length / 2);
    if (evidence === undefined) result.kept.push(...group);
    else if (group.length > 1) groups.push(group.slice(half), group.slice(0, half));
    else result.faulty.push(...group.map((item) => ({ item, evidence })));
  }
  return result;
}
