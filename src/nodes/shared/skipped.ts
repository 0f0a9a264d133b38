// Short forms of `context.reportSkipped`. They report nothing if nothing was skipped.

import { abbreviateList, pluralize } from '../../text/format.ts';
import type { NodeReporting } from '../node-context.ts';

export function reportSkippedItems(
  context: NodeReporting,
  items: readonly string[],
  reason: string,
  maxListed = 10,
): void {
  if (items.length > 0) context.reportSkipped(abbreviateList(items, maxListed), reason);
}

export function reportSkippedCount(context: NodeReporting, count: number, noun: string, reason: string): void {
  if (count > 0) context.reportSkipped(pluralize(count, noun), reason);
}
