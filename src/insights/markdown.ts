// Renders report sections as Markdown, and the insights page in the state branch's README.md.

import { mean } from 'simple-statistics';
import { groupBy } from '../collections.ts';
import { formatTimestamp, pluralize } from '../text/format.ts';
import { bulletList, codeBlock, escapeAndTruncate, exactCodeBlock, markdownTable } from '../text/markdown.ts';
import { truncateEnd } from '../text/plain.ts';
import type { InsightsData, RunRecord } from './data.ts';
import { computeNodeStats } from './node-stats.ts';
import { type InsightsSection, insightListReport, nodeStatsTable } from './reports.ts';

const MAX_BARS = 20;
const MAX_PIPELINES_CHARTED = 3;

/** A non-breaking space keeps a duration on the same line as its unit. */
const renderCell = (cell: string): string => escapeAndTruncate(cell, 200).replace(/(?<=\d) (?=s$|min )/g, '&nbsp;');

export function renderInsightsSection(section: InsightsSection, headingMarker = '###'): string {
  const { title, text, table, items, markdownFile } = section;
  const lines = items?.map((item) => item.map((line) => escapeAndTruncate(line, 1200)).join('<br>'));
  const rows = table?.rows.slice(0, 100).map((row) => row.map(renderCell)) ?? [];
  const blocks = [
    title && `${headingMarker} ${escapeAndTruncate(title)}`,
    text && escapeAndTruncate(text, 2000),
    table && markdownTable(table.headings, rows),
    lines && bulletList(lines, 25_000),
    markdownFile && codeBlock(truncateEnd(markdownFile, 50_000), 'markdown'),
  ];
  return blocks.filter(Boolean).join('\n\n');
}

/** The pipeline with the most runs comes first. */
export function renderInsightsPage(data: InsightsData): string {
  const pipelines = [...groupBy(data.runs, ({ pipeline }) => pipeline)].sort(([, a], [, b]) => b.length - a.length);
  const blocks = insightListReport(data).sections.map((section) => renderInsightsSection(section, '##'));
  for (const [index, [pipeline, runs]] of pipelines.entries()) {
    const period = `from ${formatTimestamp(runs[0]?.at ?? 0)} to ${formatTimestamp(runs.at(-1)?.at ?? 0)}`;
    blocks.push(`## ${escapeAndTruncate(pipeline)}`, `${pluralize(runs.length, 'run')}, ${period}.`);
    const stats = computeNodeStats(runs);
    if (stats.length > 0) blocks.push(renderInsightsSection({ table: nodeStatsTable(stats) }));
    if (index < MAX_PIPELINES_CHARTED && runs.length > 1) blocks.push(...renderCharts(runs));
  }
  return blocks.join('\n\n');
}

/**
 * Each bar is the mean of some consecutive runs. The charts contain no text from the repository, so nothing is escaped.
 */
function renderCharts(runs: RunRecord[]): string[] {
  const runsPerBar = Math.ceil(runs.length / MAX_BARS);
  const bars: RunRecord[][] = [];
  for (let start = 0; start < runs.length; start += runsPerBar) bars.push(runs.slice(start, start + runsPerBar));
  const labels = bars.map((bar, index) => index * runsPerBar + bar.length);
  const round = (value: number): number => Number(value.toFixed(4));
  const chart = (title: string, unit: string, read: (run: RunRecord) => number, fixedMax?: number): string[] => {
    const values = bars.map((bar) => mean(bar.map(read)));
    const axisMax = fixedMax ?? 1.1 * Math.max(...values);
    if (axisMax < 0.0001) return [];
    const lines = [
      '%%{init: {"xyChart": {"width": 800, "height": 340}, "themeVariables": {"xyChart": {"plotColorPalette": "#2f81f7"}}}}%%',
      'xychart-beta',
      `  title "${title}"`,
      `  x-axis "Runs, oldest first${runsPerBar > 1 ? `, ${runsPerBar} per bar` : ''}" [${labels.join(', ')}]`,
      `  y-axis "${unit}" 0 --> ${round(axisMax)}`,
      `  bar [${values.map(round).join(', ')}]`,
    ];
    return [exactCodeBlock(lines.join('\n'), 'mermaid')];
  };
  return [
    ...chart('Cost of a run', 'USD', (run) => run.costUsd),
    ...chart('Duration of a run', 'Seconds', (run) => run.durationMs / 1000),
    ...chart('Runs that succeeded', 'Percent', (run) => (run.status === 'success' ? 100 : 0), 100),
  ];
}
