// Loads and plans pipelines that are given as data, with the real node types and the built-in pipelines.
import { stringify } from 'yaml';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { file } from './samples.ts';

export { lines as linesOf } from './samples.ts';

const { configuration, types, load } = parseRepositoryConfig([]);

export const loadWithCatalogue = (data) => load(file('p.yml', stringify(data)));

export const planWithCatalogue = (data, params = {}) =>
  buildPlan({ pipeline: loadWithCatalogue(data), configuration, types, params });
