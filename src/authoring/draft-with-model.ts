export { draftWithModel } from './draft.ts';
