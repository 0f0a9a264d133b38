import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { SluiceError } from '../errors.ts';

export const STATE_FORMAT = 1;

/** The first key signs; any of them verifies. `scope` ties a signature to one repository. */
export interface Signing {
  keys: string[];
  scope: string;
}

export type DecodedFile =
  /** `trusted` is false when keys are set and none of them signed the file. */
  { content: unknown; trusted: boolean } | { damage: string };

/** Keys as the `state-key` input gives them: one, or several on lines of their own or between commas. */
export function parseStateKeys(text: string | undefined): string[] {
  return (text ?? '')
    .split(/[\n,]/)
    .map((key) => key.trim())
    .filter(Boolean);
}

const hmac = (key: string, text: string): string => createHmac('sha256', key).update(text).digest('hex');
const keyId = (key: string): string => hmac(key, 'key id').slice(0, 8);
const checksum = (content: unknown): string => createHash('sha256').update(JSON.stringify(content)).digest('hex');

export function encodeFile(path: string, content: object, { keys: [key], scope }: Signing): Buffer {
  const sum = checksum(content);
  const signature = key && `${keyId(key)}:${hmac(key, `${scope}\n${path}\n${sum}`)}`;
  return Buffer.from(`${JSON.stringify({ format: STATE_FORMAT, checksum: sum, signature, content }, null, 1)}\n`);
}

/** Throws for a file from a later release, which must be left as it is. */
export function decodeFile(path: string, bytes: Buffer, { keys, scope }: Signing): DecodedFile {
  let file: Record<string, unknown>;
  try {
    file = { ...JSON.parse(bytes.toString()) };
  } catch {
    return { damage: 'it is not JSON' };
  }
  if (typeof file.format === 'number' && file.format > STATE_FORMAT) {
    const formats = `has format ${file.format}, and this Sluice reads up to ${STATE_FORMAT}`;
    throw new SluiceError('state', `${path} in Sluice's state ${formats}. It was left untouched: upgrade Sluice.`);
  }
  if (file.format !== STATE_FORMAT || file.content === undefined)
    return { damage: 'it has no format version or no content' };
  const sum = checksum(file.content);
  if (file.checksum !== sum) return { damage: 'it was edited: its checksum does not match' };

  const [id, given = ''] = String(file.signature).split(':');
  const key = keys.find((candidate) => keyId(candidate) === id);
  if (!key) return { content: file.content, trusted: keys.length === 0 };
  const [expected, actual] = [Buffer.from(hmac(key, `${scope}\n${path}\n${sum}`)), Buffer.from(given)];
  if (expected.length === actual.length && timingSafeEqual(expected, actual))
    return { content: file.content, trusted: true };
  return { damage: 'it was edited: its signature does not match' };
}

/** Where a file that was refused is kept. The same bytes get the same name, so setting them aside twice adds nothing. */
export function damagedFilePath(path: string, bytes: Buffer): string {
  return `damaged/${createHash('sha256').update(bytes).digest('hex').slice(0, 8)}-${path.replace('/', '-')}`;
}

/** Throws unless `content` has each key of `empty`, with a value of the same kind. */
export function assertShape<T extends object>(empty: T, content: unknown): T {
  const given: Record<string, unknown> = { ...(content as object) };
  for (const [key, value] of Object.entries(empty)) {
    if (given[key]?.constructor !== value.constructor) throw new TypeError(`${key} is missing`);
  }
  return given as T;
}
