import { createHash } from 'node:crypto';

/** The SHA-256 of `content` in hexadecimal, cut to `length` characters if that is given. */
export function sha256(content: string | Uint8Array, length?: number): string {
  return createHash('sha256').update(content).digest('hex').slice(0, length);
}

/** The SHA-256 of a value's JSON. The order of an object's keys affects the result. */
export function hashJson(value: unknown, length?: number): string {
  return sha256(JSON.stringify(value), length);
}
