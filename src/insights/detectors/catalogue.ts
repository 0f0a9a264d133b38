import type { InsightKind } from '../../pipeline/config/insights.ts';
import { addNodeDetector } from './add-node.ts';
import type { InsightDetector } from './detector.ts';
import { configDetector, modelDetector } from './model-and-config.ts';
import { reorderDetector } from './reorder.ts';
import { skipNodeDetector } from './skip-node.ts';
import { timeoutDetector } from './timeout.ts';

export const DETECTORS: Record<InsightKind, InsightDetector> = {
  adjust_timeout: timeoutDetector,
  substitute_model: modelDetector,
  skip_node: skipNodeDetector,
  reorder: reorderDetector,
  add_node: addNodeDetector,
  adjust_config: configDetector,
};

/**
 * A model performs alike in different pipelines, so these kinds are also measured across them. A command's duration
 * does not.
 */
export const REPOSITORY_WIDE_KINDS: readonly InsightKind[] = ['substitute_model', 'adjust_config'];
