import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { configurationReference } from '../../scripts/schemas.js';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { validatePipeline } from '../../src/authoring/validate.ts';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { configurationSchema, publishedPipelineSchema, schemaFiles } from '../../src/pipeline/schema/published.ts';
import { file, lines } from './samples.ts';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const ajv = new Ajv({ strict: false });
const matchesEditorSchema = ajv.compile(publishedPipelineSchema(CATALOGUE));

describe('the files that are generated from the schemas', () => {
  const generated = [
    ...Object.entries(schemaFiles(CATALOGUE)).map(([name, text]) => [`schemas/${name}`, text]),
    ['docs/reference/configuration.md', configurationReference(configurationSchema)],
  ];
  it.each(generated)('%s is up to date', (path, text) => {
    expect(read(path) === text, 'It is stale: run `node scripts/schemas.js`.').toBe(true);
  });
});

describe('a pipeline with every key that Cortivex documents', () => {
  const text = read('test/pipeline/every-key.yml');

  it('validates, can be planned, and gets a reason for each key that has no effect', async () => {
    const project = parseRepositoryConfig([]);
    const { problems, estimate } = await validatePipeline(project, project.load(file('every-key.yml', text)));
    expect(lines({ problems: problems.filter(({ level }) => level === 'error') })).toEqual([]);
    expect(estimate.planned.plan.nodes.map(({ id }) => id)).toEqual(
      expect.arrayContaining(['second.scan', 'primary.2']),
    );
    expect(lines({ problems })).toContainEqual(expect.stringMatching(/"result_aggregation" has no effect here\. \w/));
  });

  it('matches the schema for editors', () => {
    expect(matchesEditorSchema(parse(text)) || matchesEditorSchema.errors).toBe(true);
  });
});
