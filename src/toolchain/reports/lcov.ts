import { getOrCreate } from '../../collections.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { PathResolver } from './paths.ts';
import { invalidReport } from './report-text.ts';

/** Says whether each line ran, by file and line number. */
export type LineCoverage = Map<string, Map<number, boolean>>;

export function parseLcov(text: string, resolve: PathResolver): LineCoverage {
  const coverage: LineCoverage = new Map();
  let lines: Map<number, boolean> | undefined;
  for (const entry of text.split('\n').map((line) => line.trim())) {
    if (entry.startsWith('SF:')) {
      const path = resolve(entry.slice(3).trim());
      lines = getOrCreate(coverage, path, () => new Map());
    } else if (entry.startsWith('DA:')) {
      const [, line, hits] = /^DA:\s*(\d+),\s*(-?\d[\d.e+]*)/.exec(entry) ?? [];
      if (!lines || !hits) throw invalidReport(`it has a line that is not lcov: ${truncateEnd(entry, 80)}`);
      lines.set(Number(line), lines.get(Number(line)) || Number(hits) > 0);
    } else if (entry === 'end_of_record') {
      lines = undefined;
    }
  }
  if (lines) throw invalidReport('it is cut off');
  if (coverage.size === 0) throw invalidReport('it contains no lcov record');
  return coverage;
}

/**
 * A line that is in several reports counts once, and is covered if any of them ran it. Returns undefined if there are
 * no lines.
 */
export function percentCovered(reports: LineCoverage[]): number | undefined {
  const ran = new Map<string, boolean>();
  for (const [path, lines] of reports.flatMap((report) => [...report])) {
    for (const [line, hit] of lines) ran.set(`${line}:${path}`, hit || ran.get(`${line}:${path}`) === true);
  }
  if (ran.size === 0) return undefined;
  // Rounded down, so that 79.999 does not meet a threshold of 80.
  return Math.floor(([...ran.values()].filter(Boolean).length * 10_000) / ran.size) / 100;
}

/** A file without executable lines counts as fully covered. */
export function percentByFile(reports: LineCoverage[]): Map<string, number> {
  const paths = new Set(reports.flatMap((report) => [...report.keys()]));
  const only = (path: string): LineCoverage[] =>
    reports.map((report) => new Map([[path, report.get(path) ?? new Map()]]));
  return new Map([...paths].map((path) => [path, percentCovered(only(path)) ?? 100]));
}
