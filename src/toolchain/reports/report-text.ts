import { isUtf8 } from 'node:buffer';
import { SluiceError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';

const MAX_REPORT_MB = 32;
export const MAX_REPORT_NESTING = 100;

export function decodeReport(bytes: Uint8Array): string {
  if (bytes.length > MAX_REPORT_MB * 1024 * 1024) {
    throw new SluiceError('refused', `the report is over the limit of ${MAX_REPORT_MB} MB`);
  }
  return inDeclaredEncoding(bytes) ?? decodeText(bytes);
}

/** For XML in a legacy code page. Some tools declare one and write UTF-8, so that comes first. */
function inDeclaredEncoding(bytes: Uint8Array): string | undefined {
  const declared = /^<\?xml[^>]* encoding=["']([\w-]+)/.exec(String.fromCharCode(...bytes.subarray(0, 100)))?.[1];
  if (!declared || isUtf8(bytes)) return undefined;
  try {
    return decodeText(Buffer.from(new TextDecoder(declared).decode(bytes)));
  } catch {
    return undefined;
  }
}

/** Readers give the reason as a clause: their caller knows the tool, and so what to do next. */
export function invalidReport(reason: string, cause?: unknown): SluiceError {
  return new SluiceError('command_failed', reason, { cause });
}

export function nestingError(): SluiceError {
  return new SluiceError('refused', `the report is nested more than ${MAX_REPORT_NESTING} levels deep`);
}
