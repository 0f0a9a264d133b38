interface Bisection<Item, Evidence> {
  /** These items passed together in one test run. */
  kept: Item[];
  /** Each of these items fails when it is added to the items that were kept before it. */
  faulty: { item: Item; evidence: Evidence }[];
  /** `isExhausted` became true before these items could be tested. */
  untried: Item[];
}

/**
 * Finds a subset of `items` that passes, given that the empty set passes and the full set fails. `test` returns the
 * evidence of a failure, or undefined for a pass. Each half is tested together with the items kept so far, so if two
 * items fail only in combination, the first is kept.
 */
export async function bisect<Item, Evidence>(
  items: Item[],
  test: (items: Item[]) => Promise<Evidence | undefined>,
  isExhausted: () => boolean,
): Promise<Bisection<Item, Evidence>> {
  const result: Bisection<Item, Evidence> = { kept: [], faulty: [], untried: [] };
  const groups = [items];
  for (let group = groups.pop(); group; group = groups.pop()) {
    if (isExhausted()) {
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
