// Parses the Test Anything Protocol, which node --test, node-tap, tape and others print.

import { indentOf } from '../patterns.ts';

const POINT = /^ *(not )?ok\b(?: \d+)?(?: -)? ?(.*)$/;

/** One `ok` or `not ok` line, with its details. */
export interface TestPoint {
  name: string;
  status: 'passed' | 'failed' | 'skipped';
  /** The names of the subtests that it is in, outermost first. */
  parents: string[];
  /** The last comment above it, which is where tape names the test. */
  comment?: string;
  hasChildren: boolean;
  hasFailedChild: boolean;
  /** The lines of its YAML block. */
  details: string[];
}

/** A subtest's own point follows those of its children, which are indented further. */
export function parseTestPoints(output: string): TestPoint[] {
  const points: TestPoint[] = [];
  const depths: number[] = [];
  let comment: string | undefined;
  let yamlIndent: number | undefined;
  let afterPoint = false;
  for (const line of output.split('\n')) {
    const indent = indentOf(line);
    if (yamlIndent !== undefined && (line === '' || indent >= yamlIndent)) {
      if (indent === yamlIndent && line.trim() === '...') yamlIndent = undefined;
      else points.at(-1)?.details.push(line);
      continue;
    }
    yamlIndent = afterPoint && indent > 0 && line.trim() === '---' ? indent : undefined;
    // Go prints `ok`, a tab and a package.
    const match = line.includes('\t') && line.startsWith('ok  ') ? null : POINT.exec(line);
    afterPoint = match !== null;
    if (line.startsWith('# ')) comment = line.slice(2);
    if (!match) continue;

    const [title = '', directive = ''] = (match[2] ?? '').split(/(?:^| )# (?=TODO|SKIP|time=)/i);
    const name = title.replace(/\\([#\\])/g, '$1');
    const result = match[1] ? 'failed' : 'passed';
    const status = /^(TODO|SKIP)/i.test(directive) ? 'skipped' : result;
    const children = points.slice(depths.findLastIndex((depth) => depth <= indent) + 1);
    for (const child of children) child.parents.unshift(name);
    const hasFailedChild = children.some((child) => child.status === 'failed');
    points.push({ name, status, parents: [], comment, hasChildren: children.length > 0, hasFailedChild, details: [] });
    depths.push(indent);
  }
  return points;
}

/**
 * Returns the lines of one top-level field in a point's YAML block. A YAML parser is not used, because runners do not
 * always write valid YAML.
 */
export function tapField({ details }: TestPoint, key: string): string[] {
  const margin = indentOf(details[0] ?? '');
  const start = details.findIndex((line) => line.startsWith(`${key}:`, margin) && indentOf(line) === margin);
  if (start === -1) return [];
  const value = details[start]?.slice(margin + key.length + 1).trim() ?? '';
  if (!/^([|>][-+]?)?$/.test(value)) return [value.replace(/^(['"`])(.*)\1$/, '$2')];
  const below = details.slice(start + 1);
  const end = below.findIndex((line) => line !== '' && indentOf(line) <= margin);
  return below.slice(0, end === -1 ? undefined : end).map((line) => line.slice(margin + 2));
}
