// Removes secrets from text that is sent to a model. The job's redactor only knows the secrets in the change, but a
// model also sees unchanged files, so the text is scanned as well.

import { stripVTControlCharacters } from 'node:util';
import { createRedactor, isDistinctiveSecret } from '../text/redact.ts';
import { findSecrets } from '../toolchain/secrets.ts';
import type { ModelAccess } from './model-access.ts';

export async function redactForModel(access: ModelAccess, text: string): Promise<string> {
  const redacted = access.redact(text);
  return (await createFileRedactor('prompt.txt', redacted))(redacted);
}

/** Like `redactForModel`, but also finds a secret that a command has split with terminal colour codes. */
export function redactToolResult(access: ModelAccess, text: string): Promise<string> {
  const withoutColours = stripVTControlCharacters(text);
  return redactForModel(access, access.redact(withoutColours) === withoutColours ? text : withoutColours);
}

/**
 * Scans a whole file, and returns a function that redacts its secrets from any excerpt. Scanning only the excerpt would
 * miss, for example, a few lines of a private key.
 */
export async function createFileRedactor(path: string, content: string): Promise<(part: string) => string> {
  const values = (await findSecrets(path, content)).map(({ value }) => value).filter(isDistinctiveSecret);
  return values.length > 0 ? createRedactor(values).redact : (part) => part;
}
