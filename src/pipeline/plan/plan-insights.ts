export type { PlanInsights } from './plan.ts';
