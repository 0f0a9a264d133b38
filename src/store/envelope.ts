// Every JSON file of the state is wrapped in an envelope with a format number, a checksum and an optional signature.

import { createHmac, timingSafeEqual } from 'node:crypto';
import { SluiceError } from '../errors.ts';
import { hashJson, sha256 } from '../hash.ts';

export const STATE_FORMAT = 1;

/** The first key signs, and any of the keys verifies. A signature is valid for one repository only. */
export interface Signing {
  keys: string[];
  /** The repository's name. */
  scope: string;
  /** GitHub's id for the repository, which a rename or a transfer does not change. */
  repositoryId?: number;
  /** Names that the repository is known to have had. */
  formerScopes?: string[];
}

/** A signed file's content has this under the key `signedFor`, so that the signature covers it. */
interface SignedFor {
  id: number;
  name: string;
}

/** `trusted` is false when keys are set and none of them signed the file. */
type DecodedFile = { content: unknown; trusted: boolean } | { damage: string };

/** Parses the `state-key` input, in which line breaks or commas separate the keys. */
export function parseStateKeys(text: string | undefined): string[] {
  return (text ?? '')
    .split(/[\n,]/)
    .map((key) => key.trim())
    .filter(Boolean);
}

const hmac = (key: string, text: string): string => createHmac('sha256', key).update(text).digest('hex');
const keyId = (key: string): string => hmac(key, 'key id').slice(0, 8);

export function encodeFile(path: string, data: object, { keys: [key], scope, repositoryId: id }: Signing): Buffer {
  const content = key && id !== undefined ? { ...data, signedFor: { id, name: scope } } : data;
  const checksum = hashJson(content);
  const signature = key && `${keyId(key)}:${hmac(key, `${scope}\n${path}\n${checksum}`)}`;
  return Buffer.from(`${JSON.stringify({ format: STATE_FORMAT, checksum, signature, content }, null, 1)}\n`);
}

/** Throws for a file from a later release, because that file must not be overwritten. */
export function decodeFile(path: string, bytes: Buffer, signing: Signing): DecodedFile {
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
  const checksum = hashJson(file.content);
  if (file.checksum !== checksum) return { damage: 'it was edited: its checksum does not match' };

  const { signedFor, ...content } = { ...(file.content as { signedFor?: SignedFor }) };
  const [id, given = ''] = String(file.signature).split(':');
  const key = signing.keys.find((candidate) => keyId(candidate) === id);
  if (!key) return { content, trusted: signing.keys.length === 0 };
  const actual = Buffer.from(given);
  const isValid = validScopes(signing, signedFor).some((scope) => {
    const expected = Buffer.from(hmac(key, `${scope}\n${path}\n${checksum}`));
    return expected.length === actual.length && timingSafeEqual(expected, actual);
  });
  if (isValid) return { content, trusted: true };
  return { damage: 'it was edited: its signature does not match this repository and this path' };
}

/** Returns the repository names for which a file may be signed. If both ids are known, they must be the same. */
function validScopes({ scope, repositoryId, formerScopes = [] }: Signing, signedFor: SignedFor | undefined): string[] {
  if (!signedFor || repositoryId === undefined) return [scope, ...formerScopes];
  return signedFor.id === repositoryId ? [signedFor.name, scope] : [];
}

/** Where a damaged file is moved to. The name depends on the content, so moving the same file twice adds nothing. */
export function damagedFilePath(path: string, bytes: Buffer): string {
  return `damaged/${sha256(bytes, 8)}-${path.replace('/', '-')}`;
}

/** Returns a copy of `content`. Throws unless it has each key of `empty`, with a value of the same type. */
export function assertShape<T extends object>(empty: T, content: unknown): T {
  const given: Record<string, unknown> = { ...(content as object) };
  for (const [key, value] of Object.entries(empty)) {
    if (given[key]?.constructor !== value.constructor) throw new TypeError(`${key} is missing`);
  }
  return given as T;
}
