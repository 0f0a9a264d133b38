export { applyTaskSpec, type DraftRequest } from './draft.ts';
