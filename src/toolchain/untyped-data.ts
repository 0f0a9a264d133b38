// Reads parsed JSON, TOML and YAML. The data comes from a repository and its tools, so any field may be missing or have
// another type. These functions never throw: they return an empty value or undefined instead.

import { tryOr } from '../collections.ts';

export type JsonObject = Record<string, unknown>;

export function asObject(value: unknown): JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as JsonObject) : {};
}

export function asArray(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function asString(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

export function asInteger(value: unknown): number | undefined {
  const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return Number.isSafeInteger(number) ? (number as number) : undefined;
}

export function asObjects(value: unknown): JsonObject[] {
  return asArray(value).map(asObject);
}

/** A byte order mark is ignored, as npm ignores it in a package.json. */
export function parseJsonObject(text: string): JsonObject {
  return asObject(tryOr(() => JSON.parse(text.replace(/^\uFEFF/, '')), {}));
}

/** Returns the value under the nested keys. */
export function valueAt(value: unknown, ...keys: string[]): unknown {
  return keys.reduce((inner, key) => (Object.hasOwn(asObject(inner), key) ? asObject(inner)[key] : undefined), value);
}

/** Accepts one string or a list, and returns the strings. */
export function asStrings(value: unknown): string[] {
  return [value].flat().filter((each) => typeof each === 'string');
}
