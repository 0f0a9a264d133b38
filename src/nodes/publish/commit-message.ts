// Writes the message of the commit that Sluice pushes, in the Conventional Commits format.

import { groupBy, unique } from '../../collections.ts';
import type { Fix, TreeTestResult } from '../../engine/result.ts';
import type { NodeState } from '../../engine/run.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { capitalize, oneLine, truncateEnd } from '../../text/plain.ts';
import { paragraphs } from '../shared/prompt-parts.ts';

/** Sluice recognises its own commits by this trailer, so the name must not change. */
const RUN_TRAILER = 'Sluice-Run';
const MAX_LISTED_FIXES = 30;
/** The usual commitlint configuration allows no longer line, in the subject or elsewhere. */
const MAX_LINE_LENGTH = 100;
const CONTINUATION_INDENT = '  ';
/** A type as Conventional Commits writes it, such as `feat:` or `fix(cart)!:`. */
const COMMIT_TYPE = /^(build|chore|ci|docs|feat|fix|perf|refactor|revert|style|test)(\([^()]+\))?!?:(?= )/i;

export function isFixCommit({ message }: { message: string }): boolean {
  return message.includes(`\n${RUN_TRAILER}: `);
}

/** Returns the last `commit_message_prefix` that these nodes have. */
export function configuredPrefix(nodes: readonly NodeState[]): string | undefined {
  return nodes.map(({ config }) => config.commit_message_prefix).findLast((prefix) => typeof prefix === 'string');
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
    const caveat = group.some((fix) => fix.attempted) ? ': fix attempted, the finding stays open' : '';
    return wrap(`- ${neutralize(`${title} (${abbreviateList(paths)})`)}${caveat}`);
  });
  const excess = items.splice(MAX_LISTED_FIXES).length;
  if (excess > 0) items.push(`- and ${excess} more`);
  const trailers = [...approvers.map((login) => `Approved-by: ${neutralize(login)}`), `${RUN_TRAILER}: ${runId}\n`];
  return paragraphs(
    truncateEnd(neutralize(formatSubject(details)).replace(/[.\s]+$/, ''), MAX_LINE_LENGTH),
    items.join('\n'),
    wrap(neutralize(`${test.outcome === 'passed' ? 'Tested' : 'Untested'}: ${test.detail}.`)),
    trailers.join('\n'),
  );
}

/** Returns a subject such as "fix: resolve 2 review findings in src/cart.js" or "docs: update README.md". */
function formatSubject({ prefix, subject, fixes, paths }: CommitDetails): string {
  const files = paths.length === 1 ? paths[0] : pluralize(paths.length, 'file');
  const findings = new Set(fixes.flatMap((fix) => fix.findings)).size;
  const attempted = new Set(fixes.flatMap((fix) => fix.attempted?.findings ?? [])).size;
  // A commit that is not about a finding takes its type and title from the first fix that has a commit type.
  const mainFix = findings + attempted > 0 ? undefined : fixes.find((fix) => fix.commitType);
  let fallback = `update ${files}`;
  if (findings > 0) fallback = `resolve ${pluralize(findings, 'review finding')} in ${files}`;
  else if (attempted > 0) fallback = `attempt to fix ${pluralize(attempted, 'review finding')} in ${files}`;
  const title = oneLine(subject ?? mainFix?.title ?? '');
  // An issue's title or a model's title may already start with a type.
  const ownType = COMMIT_TYPE.exec(title)?.[0];
  const type = prefix === 'fix:' ? (ownType?.toLowerCase() ?? `${mainFix?.commitType ?? 'fix'}:`) : prefix;
  const text = title.slice(ownType?.length).replace(/^[.\s]+$|^\s+/, '') || fallback;
  return type ? `${type} ${withLowerCaseStart(text)}` : capitalize(text);
}

/** commitlint refuses a subject that starts with a capital letter. A name such as `README` is quoted, and not changed. */
function withLowerCaseStart(text: string): string {
  if (/^\p{Lu}[^\s\p{Lu}]*\p{Lu}/u.test(text)) return text.replace(/^\S*[^\s.]/, '`$&`');
  return text.replace(/^./u, (first) => first.toLowerCase());
}

/** Continuation lines are indented, so that git reads none of them as a trailer. A word that fits no line is truncated. */
function wrap(text: string): string {
  const [first = '', ...words] = text.split(' ');
  const lines = [first];
  for (const word of words.map((each) => truncateEnd(each, MAX_LINE_LENGTH - CONTINUATION_INDENT.length))) {
    const longer = `${lines.at(-1)} ${word}`;
    if (longer.length <= MAX_LINE_LENGTH) lines[lines.length - 1] = longer;
    else lines.push(CONTINUATION_INDENT + word);
  }
  return lines.join('\n');
}

/**
 * Breaks up mentions, issue references, URLs and `[skip ci]`, so that text from a tool or a model cannot trigger them.
 */
function neutralize(text: string): string {
  return oneLine(text)
    .replace(/@(?=\w)|#(?=\d)|\bGH-(?=\d)|:(?=\/\/)/gi, '$& ')
    .replace(/\[([^\]]*\b(?:skip|no)\b[^\]]*)\]/gi, '($1)');
}
