export type { PipelineDraft } from './validation.ts';
