// Markdown: of a sheet, and of all that is known, for the state branch's README.md.
import { mean } from 'simple-statistics';
import { formatTimestamp, pluralize } from '../text/format.ts';
import { bulletList, escapeAndTruncate, exactCodeBlock, markdownTable } from '../text/markdown.ts';
import { type InsightsData, type RunRecord, runsOfPipeline } from './data.ts';
import { computeNodeStats, nodeSections } from './node-stats.ts';
import { insightListReport } from './reports.ts';
import type { InsightsSection } from './section.ts';

const MOST_BARS = 20;
const MOST_CHARTED = 3;

/** A figure stays on one line with its unit. */
const cellMarkdown = (cell: string): string => escapeAndTruncate(cell, 200).replace(/(?<=\d) (?=s$|min )/g, '&nbsp;');

export function renderInsightsSection({ title, text, table: figures, items }: InsightsSection, hashes = '###'): string {
  const lines = items?.map(([line, ...details]) =>
    [line, ...details].map((part) => escapeAndTruncate(part, 1200)).join('<br>'),
  );
  return [
    title && `${hashes} ${escapeAndTruncate(title)}`,
    text && escapeAndTruncate(text, 2000),
    figures &&
      markdownTable(
        figures.headings,
        figures.rows.slice(0, 100).map((row) => row.map(cellMarkdown)),
      ),
    lines && bulletList(lines, 25_000),
  ]
    .filter(Boolean)
    .join('\n\n');
}

export function renderInsightsPage(knowledge: InsightsData): string {
  const { runs } = knowledge;
  const busiest = [...new Set(runs.map(({ pipeline }) => pipeline))]
    .map((pipeline) => runsOfPipeline(knowledge, pipeline))
    .sort((a, b) => b.length - a.length);
  const pipelines = busiest.flatMap((own, index) => [
    `## ${escapeAndTruncate(own[0]?.pipeline ?? '')}`,
    `${pluralize(own.length, 'run')}, from ${formatTimestamp(own[0]?.at ?? 0)} to ${formatTimestamp(own.at(-1)?.at ?? 0)}.`,
    ...nodeSections(computeNodeStats({ runs: own })).map((section) =>
      renderInsightsSection({ ...section, title: undefined }),
    ),
    ...(index < MOST_CHARTED && own.length > 1 ? charts(own) : []),
  ]);
  return [
    ...insightListReport(knowledge).sections.map((section) => renderInsightsSection(section, '##')),
    ...pipelines,
  ].join('\n\n');
}

/** Each bar is the mean of some neighbouring runs. No text of a repository's enters a chart. */
function charts(runs: RunRecord[]): string[] {
  const width = Math.ceil(runs.length / MOST_BARS);
  const bars = Array.from({ length: Math.ceil(runs.length / width) }, (_, index) =>
    runs.slice(index * width, (index + 1) * width),
  );
  const labels = bars.map((bar, index) => index * width + bar.length);
  const chart = (title: string, unit: string, read: (run: RunRecord) => number, top?: number): string[] => {
    const values = bars.map((bar) => mean(bar.map(read)));
    const figure = (value: number): string => String(Number(value.toFixed(4)));
    const highest = top ?? 1.1 * Math.max(...values);
    if (highest < 0.0001) return [];
    const lines = [
      '%%{init: {"xyChart": {"width": 800, "height": 340}, "themeVariables": {"xyChart": {"plotColorPalette": "#2f81f7"}}}}%%',
      'xychart-beta',
      `  title "${title}"`,
      `  x-axis "Runs, oldest first${width > 1 ? `, ${width} to a bar` : ''}" [${labels.join(', ')}]`,
      `  y-axis "${unit}" 0 --> ${figure(highest)}`,
      `  bar [${values.map(figure).join(', ')}]`,
    ];
    return [exactCodeBlock(lines.join('\n'), 'mermaid')];
  };
  return [
    ...chart('Cost of a run', 'USD', (run) => run.costUsd),
    ...chart('Duration of a run', 'Seconds', (run) => run.durationMs / 1000),
    ...chart('Runs that succeeded', 'Percent', (run) => (run.status === 'success' ? 100 : 0), 100),
  ];
}
