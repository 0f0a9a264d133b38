import type { InsightsData } from '../insights/data.ts';
import { renderInsightsPage } from '../insights/markdown.ts';
import { formatUsd } from '../text/format.ts';
import { escapeMarkdown, markdownTable } from '../text/markdown.ts';
import { STATE_FORMAT } from './envelope.ts';
import type { Ledger } from './record.ts';

/** The page that people see when they open the state branch. */
export function renderOverview({ outcomes }: Ledger, knowledge?: InsightsData): string {
  const rows = outcomes.map(({ pipeline, status, runs, spentUsd }) => [
    escapeMarkdown(pipeline),
    status,
    String(runs),
    formatUsd(spentUsd),
  ]);
  return `<!-- format: ${STATE_FORMAT} -->
# Sluice's state

Sluice keeps its runs, the patches that wait for approval, what it has spent and what it has learned on this branch.
Do not merge or edit it. Deleting it is safe for your code, but all of that goes with it.

${rows.length > 0 ? markdownTable(['Pipeline', 'Outcome', 'Runs', 'Cost'], rows) : 'No run has finished yet.'}
${knowledge ? `\n${renderInsightsPage(knowledge)}\n` : ''}`;
}
