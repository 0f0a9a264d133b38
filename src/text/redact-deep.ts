/**
 * `value` with `redact` applied to every string in it, but for what lies under the `exact` keys. Sluice's own keys
 * stay: a pull request can plant a "secret" that is spelt like one, and a result without its `findings` would pass.
 */
export function redactDeep<T>(value: T, redact: (text: string) => string, exact?: ReadonlySet<string>): T {
  // Under `data`, a model or a tool chose the keys, so they are text like any other.
  function visit(item: unknown, foreign: boolean): unknown {
    if (typeof item === 'string') return redact(item);
    if (Array.isArray(item)) return item.map((inner: unknown) => visit(inner, foreign));
    if (item === null || typeof item !== 'object') return item;
    return Object.fromEntries(
      Object.entries(item).map(([key, inner]) => {
        if (foreign) return [redact(key), visit(inner, true)];
        return [key, exact?.has(key) ? inner : visit(inner, key === 'data')];
      }),
    );
  }
  return visit(value, false) as T;
}
