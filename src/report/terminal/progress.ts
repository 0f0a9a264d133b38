import { hasEnded, listNodes, type Run } from '../../engine/run.ts';
import { nodeLine, type Paint, titleLine } from './run.ts';

/** For a log that cannot be redrawn: returns the lines that have become true since it was last called. */
export function createProgressLog(paint: Paint): (run: Run) => string[] {
  const told = new Map<string, unknown>();
  const isNews = (key: string, fact: unknown): boolean => told.get(key) !== fact && Boolean(told.set(key, fact));
  return (run) => [
    ...(isNews(run.id, true) ? [titleLine(run, paint)] : []),
    ...listNodes(run)
      .filter(
        (node) =>
          (hasEnded(node) || node.status === 'waiting') &&
          isNews(`${run.id} ${node.id}`, `${node.status} ${node.durationMs}`),
      )
      .map((node) => nodeLine(run, node, paint)),
  ];
}
