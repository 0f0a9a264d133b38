/**
 * Returns a copy of `value` with `redact` applied to every string, except the values of the keys in `exemptKeys`.
 *
 * Sluice's own keys are not redacted. A pull request could add a "secret" that is spelled like one of them, and a
 * result that had lost its `findings` key would pass.
 */
export function redactDeep<T>(value: T, redact: (text: string) => string, exemptKeys?: ReadonlySet<string>): T {
  // Under `data`, a model or a tool chose the keys, so the keys are redacted too.
  function visit(item: unknown, redactKeys: boolean): unknown {
    if (typeof item === 'string') return redact(item);
    if (Array.isArray(item)) return item.map((inner: unknown) => visit(inner, redactKeys));
    if (item === null || typeof item !== 'object') return item;
    return Object.fromEntries(
      Object.entries(item).map(([key, inner]) => {
        if (redactKeys) return [redact(key), visit(inner, true)];
        return [key, exemptKeys?.has(key) ? inner : visit(inner, key === 'data')];
      }),
    );
  }
  return visit(value, false) as T;
}
