import { listNumberedFixes } from '../engine/fixes.ts';
import type { Run, WaitingGate } from '../engine/run.ts';
import { abbreviateList } from '../text/format.ts';
import { approveCommandText } from './headline.ts';

/** The gate's fixes in the order of their numbers, and a command that takes some. Undefined unless there are several. */
export function describeFixChoice(run: Run, node: WaitingGate): { fixes: string[]; command: string } | undefined {
  const fixes = listNumberedFixes(run, node).map(({ title, paths }) => `${title} (${abbreviateList(paths)})`);
  const example = fixes.length > 2 ? '1,3' : '1';
  return fixes.length > 1 ? { fixes, command: `${approveCommandText(run, node)} --only ${example}` } : undefined;
}
