export { type DurationEstimate, estimateDuration, TYPICAL_CHANGE } from '../plan/estimate.ts';
