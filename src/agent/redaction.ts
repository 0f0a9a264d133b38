// The job's redactor knows the secrets in the change. A model also sees unchanged files, which may hold others.
import { stripVTControlCharacters } from 'node:util';
import { createRedactor, isDistinctiveSecret } from '../text/redact.ts';
import { findSecrets } from '../toolchain/secrets.ts';
import type { ModelAccess } from './model-access.ts';

/** Text as it may go to a model. */
export async function redactForModel(access: ModelAccess, text: string): Promise<string> {
  const redacted = access.redact(text);
  return (await createFileRedactor('prompt.txt', redacted))(redacted);
}

/** As `screen`, for a tool's result: a command may have coloured part of a secret. */
export function redactToolResult(access: ModelAccess, text: string): Promise<string> {
  const bare = stripVTControlCharacters(text);
  return redactForModel(access, access.redact(bare) === bare ? text : bare);
}

/** Hides the secrets of a whole file in any part of it. Part of a private key, alone, would not be recognised. */
export async function createFileRedactor(path: string, content: string): Promise<(part: string) => string> {
  const values = (await findSecrets(path, content)).map(({ value }) => value).filter(isDistinctiveSecret);
  return values.length > 0 ? createRedactor(values).redact : (part) => part;
}
