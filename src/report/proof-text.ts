// A finding's proof as plain text, for the terminal.
import type { Finding } from '../engine/findings/finding.ts';
import { oneLine, sanitizeText } from '../text/plain.ts';

const OUTPUT_LINES = 14;

export function proofMark({ proof }: Finding): string {
  if (!proof) return '';
  return proof.proven ? ' (proven)' : ` (unproven: ${oneLine(proof.reason)})`;
}

/** None unless it is proven. */
export function proofLines({ proof }: Finding): string[] {
  if (!proof?.proven) return [];
  const indented = (output: string): string[] =>
    sanitizeText(output)
      .split('\n')
      .map((line) => `  ${line}`);
  return [
    `Without the fix, ${oneLine(proof.test)} fails:`,
    ...indented(proof.red).slice(0, OUTPUT_LINES),
    'With the fix it passes:',
    ...indented(proof.green).slice(-OUTPUT_LINES),
  ];
}
