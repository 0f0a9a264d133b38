import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { isRecord } from '../../src/pipeline/schema/inspect.ts';
import { configurationSchema, publishedPipelineSchema } from '../../src/pipeline/schema/published.ts';
import { load, TYPES } from './samples.ts';

const ajv = new Ajv({
  strictTypes: false,
  keywords: [
    'x-prose',
    'x-unit',
    'x-shorthand',
    'x-shell',
    'x-no-effect',
    'x-glob',
    'x-only-with',
    'x-prompt-only',
    'x-choices',
  ],
});

function undescribedKeys(schema: unknown): string[] {
  if (Array.isArray(schema)) return schema.flatMap(undescribedKeys);
  if (!isRecord(schema)) return [];
  const keys = schema.additionalProperties === false ? Object.entries(schema.properties as object) : [];
  const own = keys.filter(([, property]) => !property.description).map(([key]) => key);
  return [...own, ...Object.values(schema).flatMap(undescribedKeys)];
}

describe('the published schemas', () => {
  it.each([
    ['configuration', configurationSchema],
    ['pipeline', publishedPipelineSchema(TYPES)],
  ])('make a valid, self-contained %s schema that describes every key', (_name, schema) => {
    expect(() => ajv.compile(JSON.parse(JSON.stringify(schema)))).not.toThrow();
    expect(undescribedKeys(schema)).toEqual([]);
  });

  it.each([
    [{ type: 'CodeReviewer', config: { max_issues: 3 } }, true],
    [{ type: 'CodeReviewer', config: { max_issues: '${params.n}' } }, true],
    [{ type: 'CodeReviewer', config: { max_issues: 'many' } }, false],
    [{ type: 'CodeReviewer', config: { command: 'ls' } }, false],
    [{ type: 'Command' }, false],
  ])('agree with validation on %j', (node, valid) => {
    const data = { params: { n: { type: 'number' } }, nodes: [{ id: 'a', ...node }] };
    expect(ajv.validate(publishedPipelineSchema(TYPES), data)).toBe(valid);
    expect(load(JSON.stringify(data)).problems.length === 0).toBe(valid);
  });
});
