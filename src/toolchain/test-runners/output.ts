// Helpers for reading what test runners print.
import { stripVTControlCharacters } from 'node:util';
import { TRUNCATED_END_MARK } from '../../text/plain.ts';
import type { TestCounts } from '../reports/test-results.ts';

/** Without colours, carriage returns, space at line ends, or lines so long that a pattern would be slow on them. */
export function cleanTestOutput(output: string): string {
  return stripVTControlCharacters(output)
    .split('\n')
    .map((line) => {
      const trimmed = line.trimEnd();
      const shown = trimmed.slice(trimmed.lastIndexOf('\r') + 1);
      return shown.length > 1000 ? shown.slice(0, 1000) + TRUNCATED_END_MARK : shown;
    })
    .join('\n');
}

/** The first group of each match. */
export function captures(output: string, pattern: RegExp): string[] {
  return [...output.matchAll(pattern)].map((match) => match[1] ?? '');
}

export function sumCaptures(output: string, pattern: RegExp): number {
  return captures(output, pattern).reduce((sum, count) => sum + Number(count), 0);
}

/** Adds up summary lines that read like `1 failed, 2 passed`. */
export function parseTestCounts(summaries: string[]): TestCounts {
  const text = summaries.join('\n');
  return {
    passed: sumCaptures(text, /\b(\d+) (?:tests? )?x?pass(?:ed|ing)?\b/g),
    failed: sumCaptures(text, /\b(\d+) (?:tests? )?fail(?:ed|ing|ures?)?\b/g),
    skipped: sumCaptures(text, /\b(\d+) (?:tests? )?(?:skip|skipped|todo|ignored|pending|xfailed)\b/g),
  };
}

export interface OutputBlock {
  /** The groups that the heading captured. */
  groups: (string | undefined)[];
  lines: string[];
}

/** Each line that matches `heading`, with the lines below it up to the next heading or a line that matches `end`. */
export function findBlocks(output: string, heading: RegExp, end?: RegExp): OutputBlock[] {
  const blocks: OutputBlock[] = [];
  let open: OutputBlock | undefined;
  for (const line of output.split('\n')) {
    const match = heading.exec(line);
    if (match) {
      open = { groups: match.slice(1), lines: [] };
      blocks.push(open);
    } else if (end?.test(line)) open = undefined;
    else open?.lines.push(line);
  }
  return blocks;
}

/** The text of each block. */
export function findBlockTexts(output: string, heading: RegExp, end?: RegExp): string[] {
  return findBlocks(output, heading, end).map(({ lines }) => lines.join('\n'));
}

export function indentOf(line: string): number {
  return line.search(/\S|$/);
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** A regular expression that matches these names and no others. */
export function exactNamesPattern(names: string[]): string {
  return `^(${names.map(escapeRegExp).join('|')})$`;
}

/** Matches `--bail` on a command line, and `bail: true` or `bail: 1` in a configuration file. */
export const BAIL_OPTION = /--bail\b(?![= ](0|false)\b)|\bbail["']?\s*[:=](?!\s*(false|0)\b)/;
export const SCRIPT_FILE = /\.[cm]?[jt]sx?$/;
