import { renderInsightsSection } from '../insights/markdown.ts';
import type { InsightsReport } from '../insights/reports.ts';
import { joinMarkdownBlocks } from '../text/markdown.ts';
import { oneLine } from '../text/plain.ts';

export function sheetMarkdown({ sections }: InsightsReport): string {
  return joinMarkdownBlocks(sections.map((section) => renderInsightsSection(section)));
}

export function sheetText(
  { sections }: InsightsReport,
  paint: (colour: 'bold' | 'dim', text: string) => string,
  columns: (headings: string[], rows: string[][]) => string,
): string {
  const blocks = sections.map(({ title, text, table, items = [] }) => [
    title && paint('bold', oneLine(title)),
    text && oneLine(text),
    table && columns(table.headings, table.rows),
    ...items.flatMap(([line, ...details]) => [
      `  ${oneLine(line).replace(/^`([^`]+)`/, '$1 ')}`,
      ...details.map((detail) => paint('dim', `          ${oneLine(detail)}`)),
    ]),
  ]);
  return blocks.map((lines) => lines.filter(Boolean).join('\n')).join('\n\n');
}
