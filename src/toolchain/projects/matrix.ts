// Expands the `strategy.matrix` of a workflow job.

import { asObject, asObjects, type JsonObject } from '../untyped-data.ts';

/** GitHub has the same limit. */
const MAX_MATRIX_ENTRIES = 256;

const UNUSUAL_MATRIX_VALUE =
  /nightly|beta|alpha|canary|-dev|pypy|graal|jruby|truffle|miri|musl|wasm|arm|aarch|i686|s390|lowest|minim|msrv|oldest|sanitiz|\dt$/i;

/** Returns the entries of a job's matrix, most ordinary first. A job without a matrix has one empty entry. */
export function matrixEntries(matrix: unknown): JsonObject[] {
  const { include, exclude, ...axes } = asObject(matrix);
  let product: JsonObject[] = Object.keys(axes).length > 0 ? [{}] : [];
  for (const [key, values] of Object.entries(axes)) {
    const choices = [values].flat();
    product = product
      .flatMap((entry) => choices.map((value) => ({ ...entry, [key]: value })))
      .slice(0, MAX_MATRIX_ENTRIES);
  }
  const agrees = (entry: JsonObject, other: JsonObject, keys: string[]): boolean =>
    keys.every((key) => JSON.stringify(entry[key]) === JSON.stringify(other[key]));
  const excluded = asObjects(exclude);
  product = product.filter((entry) => !excluded.some((other) => agrees(entry, other, Object.keys(other))));

  const added: JsonObject[] = [];
  for (const extra of asObjects(include)) {
    const shared = Object.keys(extra).filter((key) => key in axes);
    const extended = product.filter((entry) => agrees(entry, extra, shared));
    for (const entry of extended) Object.assign(entry, extra);
    if (extended.length === 0) added.push(extra);
  }
  const entries = [...product, ...added];
  return entries.length > 0 ? entries.sort((a, b) => unusualScore(a) - unusualScore(b)) : [{}];
}

function unusualScore(entry: JsonObject): number {
  const values = Object.entries(entry).filter(([, value]) => value !== '' && value !== false);
  const unusual = values.filter(([key, value]) => {
    const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
    return /experimental|target/.test(key) || UNUSUAL_MATRIX_VALUE.test(text);
  });
  return unusual.length * 100 + values.length;
}

/**
 * Returns the names that GitHub may show for one entry of a job, such as "test (ubuntu-latest, 22)". Whether it lists
 * the entry's values, and which of them, depends on the job's `name` and on the matrix's `include`.
 */
export function namesOfMatrixEntry(name: string, matrix: unknown, entry: JsonObject): string[] {
  const flatten = (value: unknown): unknown[] =>
    typeof value === 'object' && value ? Object.values(value).flatMap(flatten) : [value];
  const withValues = (keys: string[]): string[] => {
    const values = keys.flatMap((key) => flatten(entry[key])).filter((value) => (value ?? '') !== '');
    return values.length > 0 ? [`${name} (${values.join(', ')})`] : [];
  };
  const keys = Object.keys(entry);
  return [...withValues(keys), ...withValues(keys.filter((key) => key in asObject(matrix))), name];
}
