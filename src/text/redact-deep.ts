/** `value` with `redact` applied to every key and string in it, but for what lies under the `exact` keys. */
export function redactDeep<T>(value: T, redact: (text: string) => string, exact?: ReadonlySet<string>): T {
  if (typeof value === 'string') return redact(value) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => redactDeep(item, redact, exact)) as T;
  if (value === null || typeof value !== 'object') return value;
  const entries = Object.entries(value).map(([key, item]) =>
    // Under `data`, a model or a tool chose the keys, so none of them is exact.
    exact?.has(key) ? [key, item] : [redact(key), redactDeep(item, redact, key === 'data' ? undefined : exact)],
  );
  return Object.fromEntries(entries) as T;
}
