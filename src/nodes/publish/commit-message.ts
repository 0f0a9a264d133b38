// Writes the message of the commit that Sluice pushes, in the Conventional Commits format.

import { groupBy, unique } from '../../collections.ts';
import type { Fix, TreeTestResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { capitalize, oneLine, truncateEnd } from '../../text/plain.ts';
import { paragraphs } from '../shared/prompt-parts.ts';

/** Sluice recognises its own commits by this trailer, so the name must not change. */
const RUN_TRAILER = 'Sluice-Run';
const MAX_LISTED_FIXES = 30;

export function isFixCommit({ message }: { message: string }): boolean {
  return message.includes(`\n${RUN_TRAILER}: `);
}

interface CommitDetails {
  /** The start of the subject, such as `fix:`. It may be empty. */
  prefix: string;
  /** By default the subject is made from the fixes. */
  subject?: string;
  runId: string;
  fixes: Fix[];
  paths: string[];
  test: TreeTestResult;
  approvers: string[];
}

export function formatCommitMessage(details: CommitDetails): string {
  const { runId, fixes, test, approvers } = details;
  const items = [...groupBy(fixes, ({ title }) => title)].map(([title, group]) => {
    const paths = unique(group.flatMap((fix) => fix.paths));
    return `- ${neutralize(`${title} (${abbreviateList(paths)})`)}`;
  });
  const excess = items.splice(MAX_LISTED_FIXES).length;
  if (excess > 0) items.push(`- and ${excess} more`);
  const trailers = [...approvers.map((login) => `Approved-by: ${neutralize(login)}`), `${RUN_TRAILER}: ${runId}\n`];
  return paragraphs(
    truncateEnd(neutralize(formatSubject(details)), 100),
    items.join('\n'),
    neutralize(`${test.outcome === 'passed' ? 'Tested' : 'Untested'}: ${test.detail}.`),
    trailers.join('\n'),
  );
}

/** Returns a subject such as "fix: resolve 2 review findings in src/cart.js" or "docs: update README.md". */
function formatSubject({ prefix, subject, fixes, paths }: CommitDetails): string {
  const files = paths.length === 1 ? paths[0] : pluralize(paths.length, 'file');
  const findings = new Set(fixes.flatMap((fix) => fix.findings)).size;
  // A commit that resolves no finding takes its type and title from the first fix that has a commit type.
  const mainFix = findings > 0 ? undefined : fixes.find((fix) => fix.commitType);
  const type = mainFix && prefix === 'fix:' ? `${mainFix.commitType}:` : prefix;
  const fallback = findings > 0 ? `resolve ${pluralize(findings, 'review finding')} in ${files}` : `update ${files}`;
  const text = (subject ?? mainFix?.title ?? fallback).replace(/^./, (first) => first.toLowerCase());
  return type ? `${type} ${text}` : capitalize(text);
}

/**
 * Breaks up mentions, issue references, URLs and `[skip ci]`, so that text from a tool or a model cannot trigger them.
 */
function neutralize(text: string): string {
  return oneLine(text)
    .replace(/@(?=\w)|#(?=\d)|\bGH-(?=\d)|:(?=\/\/)/gi, '$& ')
    .replace(/\[([^\]]*\b(?:skip|no)\b[^\]]*)\]/gi, '($1)');
}
