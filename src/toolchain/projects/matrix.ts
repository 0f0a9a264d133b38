import { asObject, asObjects, type JsonObject } from '../untyped-data.ts';

/** GitHub's own limit. */
const MAX_ENTRIES = 256;

const UNUSUAL =
  /nightly|beta|alpha|canary|-dev|pypy|graal|jruby|truffle|miri|musl|wasm|arm|aarch|i686|s390|lowest|minim|msrv|oldest|sanitiz|\dt$/i;

/** Returns the entries of a job's matrix, most ordinary first. A job without a matrix has one empty entry. */
export function matrixEntries(matrix: unknown): JsonObject[] {
  const { include, exclude, ...axes } = asObject(matrix);
  let product: JsonObject[] = Object.keys(axes).length > 0 ? [{}] : [];
  for (const [key, values] of Object.entries(axes)) {
    const choices = [values].flat();
    product = product.flatMap((entry) => choices.map((value) => ({ ...entry, [key]: value }))).slice(0, MAX_ENTRIES);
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
  const unusual = values.filter(([key, value]) => /experimental|target/.test(key) || UNUSUAL.test(textOf(value)));
  return unusual.length * 100 + values.length;
}

function textOf(value: unknown): string {
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}
