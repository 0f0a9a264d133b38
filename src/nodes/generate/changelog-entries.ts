// Reads changelog entries from git's history.

import { usageError } from '../../errors.ts';
import { capitalize } from '../../text/plain.ts';
import { readShallowCommits } from '../../workspace/history.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { isFixCommit } from '../publish/commit-message.ts';
import { configurationError } from '../shared/errors.ts';

export const CHANGELOG_CATEGORIES = ['Added', 'Changed', 'Deprecated', 'Removed', 'Fixed', 'Security'];

/** One commit or pull request to list in a changelog. */
export interface ChangelogEntry {
  commit: string;
  author: string;
  text: string;
  /** One of CHANGELOG_CATEGORIES, or the empty string for an internal commit, which is not listed. */
  category: string;
  breaking: boolean;
  pull?: string;
}

interface ChangelogRange {
  since: string;
  source: 'git-log' | 'pr-descriptions' | 'both';
}

const CONVENTIONAL_SUBJECT = /^(\w+)(?:\(([^)]*)\))?(!)?: +(.+)/;
/** Conventional commit types that do not affect users. */
const INTERNAL_TYPES = /^(chore|ci|build|test|tests|style|docs|refactor)$/i;
/** Matches `v1.2.3` and `shop-1.2`, but not a pre-release. */
const RELEASE_TAG = /^\D*\d+(\.\d+){1,2}$/;

const CATEGORY_RULES = [
  { category: 'Security', type: /^sec(urity)?$/ },
  { category: 'Deprecated', type: /^deprecate$/, verb: /^deprecate/i },
  { category: 'Removed', type: /^remove$/, verb: /^(remove|drop|delete)[sd]?\b/i },
  { category: 'Fixed', type: /^(bug|hot)?fix$/, verb: /^(fix|correct|repair|mend|prevent)(e?[sd])?\b/i },
  { category: 'Added', type: /^feat(ure)?$/, verb: /^(add|introduce|support|implement)(e?[sd])?\b/i },
];

/** Returns the entries, newest first. `start` describes the start of the range, for messages. */
export async function readChangelogEntries(
  workspace: Workspace,
  { since, source }: ChangelogRange,
): Promise<{ entries: ChangelogEntry[]; internalCount: number; start: string; url?: string }> {
  const { repository, head } = workspace;
  const { tags, url } = await workspace.history();
  const { start, rangeArgs } = await findRangeStart(workspace, since, tags);
  const sourceArgs = { 'git-log': ['--no-merges'], 'pr-descriptions': ['--first-parent'], both: [] }[source];
  const shallowCommits = readShallowCommits(repository)?.split('\n').filter(Boolean) ?? [];
  if (shallowCommits.length > 0) {
    const commitsInRange = await repository.git.text(['rev-list', head, ...rangeArgs, '--']);
    if (shallowCommits.some((commit) => commitsInRange.includes(commit))) {
      const advice = 'Run `git fetch --unshallow --tags`.';
      throw usageError(`The clone is shallow, and does not contain every commit since ${start}. ${advice}`);
    }
  }
  const logArgs = ['log', '-z', '--format=%H%n%P%n%an%n%B', ...sourceArgs, head, ...rangeArgs, '--'];
  const commits = (await repository.git.text(logArgs)).split('\0').flatMap(parseCommit);
  const all = commits.filter(({ pull }) => pull || source !== 'pr-descriptions');
  const entries = all.filter(({ category }) => category !== '');
  return { entries, internalCount: all.length - entries.length, start, url };
}

/** Returns a description of where the range starts, and the arguments that limit `git log` to the range. */
async function findRangeStart(
  { repository: { git }, head }: Workspace,
  since: string,
  tags: Map<string, string>,
): Promise<{ start: string; rangeArgs: string[] }> {
  if (/^\d{4}-\d\d-\d\d$/.test(since)) return { start: since, rangeArgs: [`--since=${since}T00:00:00Z`] };
  if (since !== 'last-tag' && since !== 'last-release') {
    const object = tags.get(since) ?? (/^[\da-f]{7,64}$/.test(since) ? since : undefined);
    if (object && (await git.attempt(['cat-file', '-e', `${object}^{commit}`])).exitCode === 0)
      return { start: since, rangeArgs: [`^${object}`] };
    const problem = 'is not a tag or a commit of this repository, or a date (YYYY-MM-DD)';
    throw configurationError(`since: "${since}" ${problem}. Correct it.`);
  }
  const wanted = [...tags].filter(([name]) => since === 'last-tag' || RELEASE_TAG.test(name));
  const input = wanted.map(([, object]) => `${object}^{commit}\n`).join('');
  const commits = (await git.text(['cat-file', '--batch-check=%(objectname)'], { input })).split('\n');
  const names = new Map(wanted.map(([name], index) => [commits[index], name]));
  const history = await git.text(['rev-list', '--date-order', head, '--']);
  const nearest = history.split('\n').find((commit) => names.has(commit));
  if (!nearest) return { start: 'the first commit', rangeArgs: [] };
  return { start: `${names.get(nearest)}`, rangeArgs: [`^${nearest}`] };
}

/** Returns no entry for a merge commit that is not a pull request. */
function parseCommit(record: string): ChangelogEntry[] {
  const [commit = '', parents = '', author = '', subject = '', ...body] = record.split('\n');
  const mergedPull = /^Merge pull request #(\d+)/.exec(subject)?.[1];
  if (!commit || (parents.includes(' ') && !mergedPull && !/\(#\d+\)$/.test(subject))) return [];
  // GitHub puts a pull request's title in the body of its merge commit. A squashed commit's subject ends in `(#12)`.
  const title = mergedPull ? (body.find((line) => line.trim()) ?? subject) : subject;
  const [, bareTitle = '', pull = mergedPull] = /^(.*?)(?: \(#(\d+)\))?$/.exec(title.trim()) ?? [];
  const [, type = '', scope, breakingMark, description = bareTitle] = CONVENTIONAL_SUBJECT.exec(bareTitle) ?? [];
  const breaking = Boolean(breakingMark) || body.some((line) => /^BREAKING[ -]CHANGE/.test(line));
  const category = categorize({ type, scope, description });
  const isFixup = isFixCommit({ message: record }) || /^(fixup|squash)! /.test(bareTitle);
  const isInternal = isFixup || (INTERNAL_TYPES.test(type) && category !== 'Security');
  const text = scope ? `${scope}: ${description}` : capitalize(description);
  return text ? [{ commit, author, text, pull, breaking, category: isInternal && !breaking ? '' : category }] : [];
}

/** A mention of security decides first, then the conventional commit type, and then the description's first word. */
function categorize({ type, scope, description }: { type: string; scope?: string; description: string }): string {
  if (scope === 'security' || /\b(CVE-\d|GHSA-|vulnerab)/i.test(description)) return 'Security';
  const rule =
    CATEGORY_RULES.find((each) => each.type.test(type.toLowerCase())) ??
    CATEGORY_RULES.find(({ verb }) => verb?.test(description));
  return rule?.category ?? 'Changed';
}
