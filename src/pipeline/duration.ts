import { Type } from '@sinclair/typebox';
import { SluiceError } from '../errors.ts';
import { formatValue } from './problem.ts';

const UNITS: [spellings: string[], ms: number][] = [
  [['ms'], 1],
  [['seconds', 'second', 'secs', 'sec', 's'], 1000],
  [['minutes', 'minute', 'mins', 'min', 'm'], 60_000],
  [['hours', 'hour', 'hrs', 'hr', 'h'], 3_600_000],
  [['days', 'day', 'd'], 86_400_000],
  [['weeks', 'week', 'w'], 604_800_000],
];
const MS_BY_UNIT = new Map(UNITS.flatMap(([spellings, ms]) => spellings.map((unit) => [unit, ms] as const)));

const AMOUNT = '\\d{1,9}(?:\\.\\d{1,9})?';
const PART = `(${AMOUNT}) ?(${[...MS_BY_UNIT.keys()].join('|')})`;
const DURATION = `^(?:${AMOUNT}|(?:${PART} ?){1,6})$`;
const EXPECTED = 'a duration such as 90s, 30m, 12h or 7d';

/** Accepts exactly the values that `parseDuration` reads. To use it, spread it and add a `description`. */
export const DURATION_SCHEMA = Type.Unsafe<string | number>({
  title: EXPECTED,
  type: ['string', 'number'],
  pattern: DURATION,
  minimum: 0,
});

/** Converts a duration such as `90s`, `2 hours` or `1h30m` to milliseconds. A number without a unit is seconds. */
export function parseDuration(value: string | number): number {
  const valid = typeof value === 'number' ? Number.isFinite(value) && value >= 0 : new RegExp(DURATION).test(value);
  if (!valid) throw new SluiceError('configuration', `${formatValue(value)} is not ${EXPECTED}.`);
  if (!Number.isNaN(Number(value))) return Math.round(Number(value) * 1000);

  let total = 0;
  for (const [, amount, unit = ''] of String(value).matchAll(new RegExp(PART, 'g'))) {
    total += Number(amount) * (MS_BY_UNIT.get(unit) ?? 0);
  }
  return Math.round(total);
}
