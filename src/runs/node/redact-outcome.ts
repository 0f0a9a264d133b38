import { stripVTControlCharacters } from 'node:util';
import type { Splice } from '../../engine/findings/finding.ts';
import type { NodeOutcome } from '../../engine/result.ts';
import { truncateEnd, truncateStart } from '../../text/plain.ts';
import type { Redactor } from '../../text/redact.ts';
import { redactDeep } from '../../text/redact-deep.ts';

const MAX_LOG_BYTES = 20_000;
const MAX_TEXT_BYTES = 40_000;

/** These fields contain ids and fixed values, never text from a user. Redacting them could only corrupt them. */
const UNREDACTED_KEYS = new Set([
  'status',
  'kind',
  'outcome',
  'severity',
  'tree',
  'onlyInTree',
  'absentFromTree',
  'digest',
  'approved',
  'commit',
  'fingerprint',
  'fixed',
  'id',
  'to',
]);

/** Redacts an outcome before it becomes an event, so that neither a report nor the store can leak a secret. */
export function redactOutcome<T extends NodeOutcome>(outcome: T, redactor: Redactor): T {
  // Colour codes are removed first. A code inside a secret would hide it from the redactor, but not from a reader.
  const redactWhole = (text: string): string => redactor.redact(stripVTControlCharacters(text));
  const redact = (text: string): string => truncateEnd(redactWhole(text), MAX_TEXT_BYTES);
  if (!('summary' in outcome)) return redactDeep(outcome, redact, UNREDACTED_KEYS);
  // Code that will be applied to a file is dropped if it contains a secret, because redacted code would break the file.
  const isClean = (texts: string[]): boolean => texts.every((text) => redactor.redact(text) === text);
  const textsOf = (splices: Splice[]): string[] => splices.map((splice) => splice.text);
  const { findings, fixes, offer, log } = outcome;
  // The start of a document matters most, and the end of a command's output matters most.
  const truncateLog = outcome.logIsDocument ? truncateEnd : truncateStart;
  const safe: T = {
    ...outcome,
    log: log ? truncateLog(redactWhole(log), MAX_LOG_BYTES) : undefined,
    findings: findings?.map((finding) => ({
      ...finding,
      fix: isClean(textsOf(finding.fix ?? [])) ? finding.fix : undefined,
      suggestion: isClean(finding.suggestion?.lines ?? []) ? finding.suggestion : undefined,
    })),
    fixes: fixes?.map((fix) =>
      isClean(textsOf(fix.splices?.flatMap(([, splices]) => splices) ?? [])) ? fix : { ...fix, splices: undefined },
    ),
    offer: offer && { ...offer, suggestions: offer.suggestions.filter((suggestion) => isClean(suggestion.lines)) },
  };
  return redactDeep(safe, redact, new Set([...UNREDACTED_KEYS, 'fix', 'splices', 'lines']));
}
