import { CATALOGUE } from './nodes/catalogue.ts';
import type { Schema } from './pipeline/node-descriptor.ts';
import { publishedPipelineSchema as schemaFor } from './pipeline/schema/published.ts';

export { sluice as default } from './app/probot.ts';
export { configurationSchema } from './pipeline/schema/published.ts';

/** The JSON Schema of a pipeline file. */
export const pipelineSchema: Schema = schemaFor(CATALOGUE);
