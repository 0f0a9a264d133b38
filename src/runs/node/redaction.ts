// Everything that a node says passes through here before it becomes an event, so no report or store can leak it.
import { stripVTControlCharacters } from 'node:util';
import type { Splice } from '../../engine/findings/finding.ts';
import type { NodeOutcome } from '../../engine/result.ts';
import { truncateEnd, truncateStart } from '../../text/plain.ts';
import type { Redactor } from '../../text/redact.ts';
import { redactDeep } from '../../text/redact-deep.ts';

const MAX_LOG_BYTES = 20_000;
const MAX_TEXT_BYTES = 40_000;

/** Ids and positions, which hold no one's text and which redaction could only break. */
const EXACT_KEYS = new Set([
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

export function redactOutcome(outcome: NodeOutcome, redactor: Redactor): NodeOutcome {
  // Colours go first: one inside a secret would hide it from the redactor, and not from a reader.
  const whole = (text: string): string => redactor.redact(stripVTControlCharacters(text));
  const redact = (text: string): string => truncateEnd(whole(text), MAX_TEXT_BYTES);
  if (!('summary' in outcome)) return redactDeep(outcome, redact, EXACT_KEYS);
  // Code that is to be applied is either exact or left out: with a secret blanked, it would break the file.
  const isClean = (texts: string[]): boolean => texts.every((text) => redactor.redact(text) === text);
  const textsOf = (splices: Splice[]): string[] => splices.map((splice) => splice.text);
  const { findings, fixes, offer, log } = outcome;
  const safe: NodeOutcome = {
    ...outcome,
    log: log ? (outcome.logIsDocument ? truncateEnd : truncateStart)(whole(log), MAX_LOG_BYTES) : undefined,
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
  return redactDeep(safe, redact, new Set([...EXACT_KEYS, 'fix', 'splices', 'lines']));
}
