import type { Environment } from '../workspace/git.ts';

/** A narrower terminal is treated as having this width. */
const MIN_WIDTH = 20;

/** `COLUMNS` has priority over the terminal's own width. Without either, as in a pipe, lines are not wrapped. */
export function widthOf(output: NodeJS.WriteStream, { COLUMNS = '' }: Environment): number | undefined {
  const columns = (/^\d+$/.test(COLUMNS) && Number(COLUMNS)) || (output.isTTY && output.columns);
  return columns ? Math.max(columns, MIN_WIDTH) : undefined;
}
