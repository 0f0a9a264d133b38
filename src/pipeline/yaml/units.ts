// Reads a number that is written with a unit, such as "$5", "75%", "5m" or "4 GB", in the unit that its key expects.
import { tryOr } from '../../collections.ts';
import { parseUsd } from '../../text/quantities.ts';
import { parseDuration } from '../duration.ts';
import type { Schema } from '../node-descriptor.ts';
import type { ValuePath } from '../problem.ts';
import { parseNumberText } from '../schema/inspect.ts';
import type { Reading } from './reading.ts';

type UnitReader = (text: string) => number | undefined;

/** Reads a number and one of the suffixes, and multiplies the number by that suffix's factor. */
function withSuffix(...suffixes: [RegExp, number][]): UnitReader {
  return (text) => {
    const [, digits = '', suffix = ''] = /^([\d.]+) ?([a-z%]+)$/i.exec(text) ?? [];
    const amount = parseNumberText(digits);
    const factor = suffixes.find(([pattern]) => pattern.test(suffix))?.[1];
    return amount === undefined || factor === undefined ? undefined : rounded(amount * factor);
  };
}

function durationIn(unitMs: number): UnitReader {
  return (text) => tryOr(() => parseDuration(lowerCaseDuration(text)) / unitMs, undefined);
}

const READERS = {
  usd: parseUsd,
  'usd per million tokens': parseUsd,
  percent: withSuffix([/^(%|percent)$/i, 1]),
  fraction: withSuffix([/^(%|percent)$/i, 0.01]),
  milliseconds: durationIn(1),
  seconds: durationIn(1000),
  minutes: durationIn(60_000),
  megabytes: withSuffix([/^ki?b?$/i, 1 / 1024], [/^mi?b?$/i, 1], [/^gi?b?$/i, 1024]),
  // "32k" often means 32,768. The smaller number never exceeds a model's limit.
  tokens: withSuffix([/^tokens$/i, 1], [/^k$/i, 1000], [/^m$/i, 1_000_000]),
} satisfies Record<string, UnitReader>;

export type Unit = keyof typeof READERS;

const UNIT_BY_KEY_ENDING: Record<string, Unit> = {
  usd: 'usd',
  pct: 'percent',
  seconds: 'seconds',
  minutes: 'minutes',
  mb: 'megabytes',
  tokens: 'tokens',
};

/** The unit of a number is its schema's `x-unit`, or else the end of its key, as in `timeout_seconds`. */
export function unitOf(schema: Schema, path: ValuePath): Unit | undefined {
  const ending = String(path.at(-1)).split('_').at(-1) ?? '';
  return (
    (schema['x-unit'] as Unit | undefined) ?? Object.entries(UNIT_BY_KEY_ENDING).find(([key]) => key === ending)?.[1]
  );
}

/** Returns undefined if the text is not a number in this unit. `parsed` is set if YAML has read it as a number. */
export function readNumber(text: string, schema: Schema, unit: Unit | undefined, parsed?: number): Reading | undefined {
  const isWhole = schema.type === 'integer';
  // In a number that may have decimals, "1,500" could mean 1.5.
  const digits = isWhole && /^\d{1,3}(?:[,_ ]\d{3})+$/.test(text) ? text.replace(/\D/g, '') : text;
  const plain = parsed ?? parseNumberText(digits);
  const value = plain ?? (unit && READERS[unit](text));
  if (value === undefined) return undefined;

  if (unit === 'percent' && plain !== undefined && plain > 0 && plain <= 1) {
    const percent = plain < 1 ? rounded(plain * 100) : plain;
    const hint = plain < 1 ? `Write ${percent}, or "${plain}%" if you mean less than 1%.` : 'Write "1%" or 100.';
    return { value: percent, warning: [`${text} is read as ${percent}%.`, hint] };
  }
  if (unit === 'usd per million tokens' && value > 0 && value < 0.001) {
    const hint = `If it is the price of one token, write ${rounded(value * 1e6)}.`;
    return { value, warning: [`${text} is read as the price of a million tokens.`, hint] };
  }
  if (isWhole && /^\d{1,3}\.000$/.test(text))
    return { value, warning: [`${text} is read as ${value}.`, 'Leave out the separator of thousands.'] };
  return { value };
}

/** Reads the value of a key that takes a duration. A small number without a unit was probably not meant as seconds. */
export function readDuration(text: string, parsed?: number): Reading {
  const seconds = parsed ?? parseNumberText(text);
  if (seconds === undefined) return { value: lowerCaseDuration(text) };
  const hint = `Add a unit, as in ${text}s, ${text}m, ${text}h or ${text}d.`;
  const isDoubtful = seconds > 0 && seconds < 300;
  return {
    value: parsed ?? text,
    warning: isDoubtful ? [`${text} has no unit, so it means seconds.`, hint] : undefined,
  };
}

/** "1M" could be a month, so it keeps its case and is refused. */
function lowerCaseDuration(text: string): string {
  return /\d ?M\b/.test(text) ? text : text.toLowerCase();
}

/** Removes the error of floating-point multiplication, as in 0.07 * 100. */
function rounded(value: number): number {
  return Number(value.toPrecision(12));
}
