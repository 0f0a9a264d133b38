import { describe, expect, it } from 'vitest';
import { DURATION_SCHEMA, parseDuration } from '../../src/pipeline/duration.ts';
import { schemaErrors } from '../../src/pipeline/schema/validate.ts';

describe('a duration', () => {
  it.each([
    ['90s', 90_000],
    ['30m', 1_800_000],
    ['250ms', 250],
    ['7d', 604_800_000],
    ['2 hours', 7_200_000],
    ['1h30m', 5_400_000],
    ['1.5', 1500],
    [45, 45_000],
  ])('%j is %d ms, and fits the schema', (value, ms) => {
    expect(parseDuration(value)).toBe(ms);
    expect(schemaErrors(value, DURATION_SCHEMA)).toEqual([]);
  });

  it.each(['', 'soon', '1 month', '-1s', -1, Number.NaN])('%j is refused, by the schema too', (value) => {
    expect(() => parseDuration(value)).toThrow('is not a duration');
    expect(schemaErrors(value, DURATION_SCHEMA)).not.toEqual([]);
  });
});
