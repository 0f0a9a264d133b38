import type { InsightKind } from '../../pipeline/config/insights.ts';
import { addDetector } from './add-node.ts';
import type { Detector } from './detector.ts';
import { configDetector, modelDetector } from './model-and-config.ts';
import { reorderDetector } from './reorder.ts';
import { skipDetector } from './skip-node.ts';
import { timeoutDetector } from './timeout.ts';

export const DETECTORS: Record<InsightKind, Detector> = {
  adjust_timeout: timeoutDetector,
  substitute_model: modelDetector,
  skip_node: skipDetector,
  reorder: reorderDetector,
  add_node: addDetector,
  adjust_config: configDetector,
};

/** What a model does carries over from one pipeline to another. How long a command takes does not. */
export const SHARED_KINDS: readonly InsightKind[] = ['substitute_model', 'adjust_config'];
