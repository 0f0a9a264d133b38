// The table of problems near the top of a report, and the folded list that explains each of them.

import { formatFindingSources } from '../../engine/findings/finding.ts';
import { wasReportedBefore } from '../../engine/findings/tracking.ts';
import type { Run } from '../../engine/run.ts';
import { pluralize } from '../../text/format.ts';
import { bulletList, detailsBlock, markdownTable } from '../../text/markdown.ts';
import { renderModelLine } from '../../text/model-markdown.ts';
import { capitalize } from '../../text/plain.ts';
import { distinctTitle } from '../finding-text.ts';
import type { Problem } from '../problems.ts';
import { whyFixIsUnconfirmed } from '../run-details.ts';
import {
  explanationLine,
  type FileUrl,
  findingLine,
  findingListItem,
  locationMarkdown,
  proofLabel,
  smallPrint,
} from './finding-parts.ts';

const MAX_TABLE_ROWS = 10;
const MAX_TITLE_BYTES = 140;

export function problemTable(problems: Problem[], fileUrl?: FileUrl): string | undefined {
  if (problems.length === 0) return undefined;
  const shown = problems.slice(0, MAX_TABLE_ROWS);
  const hasFixes = shown.some(({ fixState }) => fixState);
  const rows = shown.map(({ number, finding, fixState }) => [
    String(number),
    capitalize(finding.severity),
    problemName(finding),
    locationMarkdown(finding, fileUrl, { short: true }),
    ...(hasFixes ? [fixState] : []),
  ]);
  const table = markdownTable(['#', 'Severity', 'Problem', 'Where', ...(hasFixes ? ['Fix'] : [])], rows);
  const rest = problems.length - shown.length;
  return rest > 0
    ? `${table}\n\nThese are the ${shown.length} most severe. The other ${rest === 1 ? 'one is' : `${rest} are`} in the details below.`
    : table;
}

function problemName(finding: Problem['finding']): string {
  const title = distinctTitle(finding);
  return title ? renderModelLine(title, MAX_TITLE_BYTES) : explanationLine(finding, MAX_TITLE_BYTES);
}

/** Uses the most detailed form in which all problems fit in `bytes`. If none does, the list counts those that it omits. */
export function problemDetails(
  run: Run,
  problems: Problem[],
  { fileUrl, bytes }: { fileUrl?: FileUrl; bytes: number },
): string | undefined {
  if (problems.length === 0) return undefined;
  const forms: ((problem: Problem) => string)[] = [
    ({ finding }) => findingListItem(finding, { fileUrl, suffix: describeOrigin(run, finding) }),
    ({ finding }) => findingLine(finding, { fileUrl, suffix: describeOrigin(run, finding) }),
    ({ finding }) => `${finding.severity} ${locationMarkdown(finding)} ${problemName(finding)}`,
  ];
  let items: string[] = [];
  for (const form of forms) {
    items = problems.map((problem) => `**${problem.number}.** ${form(problem)}`);
    if (Buffer.byteLength(bulletList(items, Number.POSITIVE_INFINITY)) < bytes) break;
  }
  const title =
    problems.length === 1 ? 'Details of the problem' : `Details of the ${pluralize(problems.length, 'problem')}`;
  return detailsBlock(title, bulletList(items, bytes));
}

/** Who reported the finding, whether it is proven or new, and why a fix for it does not count. */
function describeOrigin(run: Run, finding: Problem['finding']): string {
  const parts = [smallPrint(`${finding.severity} · ${formatFindingSources(finding)}`)];
  if (finding.proof) parts.push(proofLabel(finding.proof));
  if (run.earlier) parts.push(wasReportedBefore(run, finding) ? '_still open_' : '**new**');
  const unconfirmed = whyFixIsUnconfirmed(run, finding);
  if (unconfirmed) parts.push(`_fix attempted_, but ${renderModelLine(unconfirmed, 400)}`);
  return parts.join(' · ');
}
