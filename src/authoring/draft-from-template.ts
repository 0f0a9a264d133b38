export { draftFromTemplate } from './draft.ts';
