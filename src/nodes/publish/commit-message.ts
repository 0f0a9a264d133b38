import type { Fix, TreeTestResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { capitalize, oneLine, truncateEnd } from '../../text/plain.ts';

const TRAILER = 'Sluice-Run';

export function isFixCommit({ message }: { message: string }): boolean {
  return message.includes(`\n${TRAILER}: `);
}

/** Text from a tool or a model must not ping anyone, close an issue, or tell CI to stay away. */
function inert(text: string): string {
  return oneLine(text)
    .replace(/@(?=\w)|#(?=\d)|\bGH-(?=\d)|:(?=\/\/)/gi, '$& ')
    .replace(/\[([^\]]*\b(?:skip|no)\b[^\]]*)\]/gi, '($1)');
}

export function formatCommitMessage(input: {
  prefix: string;
  /** By default it is made from the fixes. */
  subject?: string;
  runId: string;
  fixes: Fix[];
  paths: string[];
  test: TreeTestResult;
  approvers: string[];
}): string {
  const { runId, fixes, paths, test, approvers } = input;
  const where = paths.length === 1 ? (paths[0] ?? '') : pluralize(paths.length, 'file');
  const mends = new Set(fixes.flatMap((fix) => fix.findings)).size;
  const leader = mends > 0 ? undefined : fixes.find((fix) => fix.commitType);
  const prefix = leader && input.prefix === 'fix:' ? `${leader.commitType}:` : input.prefix;
  const own = (input.subject ?? leader?.title)?.replace(/^./, (first) => first.toLowerCase());
  const subject = own ?? (mends > 0 ? `mend ${pluralize(mends, 'review finding')} in ${where}` : `update ${where}`);
  const titles = [...new Set(fixes.map((fix) => fix.title))];
  const lines = titles.slice(0, 30).map((title) => {
    const touched = new Set(fixes.filter((fix) => fix.title === title).flatMap((fix) => fix.paths));
    return `- ${inert(`${title} (${abbreviateList([...touched])})`)}`;
  });
  return [
    truncateEnd(inert(prefix ? `${prefix} ${subject}` : capitalize(subject)), 100),
    [...lines, ...(titles.length > 30 ? [`- and ${titles.length - 30} more`] : [])].join('\n'),
    inert(test.outcome === 'passed' ? `Tested: ${test.detail}.` : `Untested: ${test.detail}.`),
    [...approvers.map((login) => `Approved-by: ${inert(login)}`), `${TRAILER}: ${runId}\n`].join('\n'),
  ]
    .filter(Boolean)
    .join('\n\n');
}
