// What git's history says has changed, as the entries of a changelog.

import { SluiceError } from '../../errors.ts';
import { capitalize } from '../../text/plain.ts';
import { readShallowCommits } from '../../workspace/history.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { isFixCommit } from '../publish/commit-message.ts';

export const CHANGELOG_CATEGORIES = ['Added', 'Changed', 'Deprecated', 'Removed', 'Fixed', 'Security'];

export interface ChangelogEntry {
  commit: string;
  author: string;
  text: string;
  category: string;
  breaking: boolean;
  pull?: string;
}

export interface ChangelogRange {
  since: string;
  source: 'git-log' | 'pr-descriptions' | 'both';
}

const CONVENTIONAL_SUBJECT = /^(\w+)(?:\(([^)]*)\))?(!)?: +(.+)/;
/** Commits of these types change nothing for a user. */
const INTERNAL_TYPES = /^(chore|ci|build|test|tests|style|docs|refactor)$/i;
/** `v1.2.3` or `shop-1.2`, and no pre-release. */
const RELEASE_TAG = /^\D*\d+(\.\d+){1,2}$/;

const CATEGORY_RULES: [category: string, type: RegExp, wording: RegExp][] = [
  ['Security', /^sec(urity)?$/, /\b(CVE-\d|GHSA-|vulnerab)/i],
  ['Deprecated', /^deprecate$/, /^deprecate/i],
  ['Removed', /^remove$/, /^(remove|drop|delete)[sd]?\b/i],
  ['Fixed', /^(bug|hot)?fix$/, /^(fix|correct|repair|mend|prevent)(e?[sd])?\b/i],
  ['Added', /^feat(ure)?$/, /^(add|introduce|support|implement)(e?[sd])?\b/i],
];

/** Newest first. `start` names where they begin, for people. */
export async function readChangelogEntries(
  workspace: Workspace,
  { since, source }: ChangelogRange,
): Promise<{ entries: ChangelogEntry[]; internal: number; start: string; url?: string }> {
  const { repository, head } = workspace;
  const { tags, url } = await workspace.history();
  const { start, limit } = await findRangeStart(workspace, since, tags);
  const walk = { 'git-log': ['--no-merges'], 'pr-descriptions': ['--first-parent'], both: [] }[source];
  const cut = readShallowCommits(repository)?.split('\n').filter(Boolean) ?? [];
  if (cut.length > 0) {
    const reached = await repository.git.text(['rev-list', head, ...limit, '--']);
    if (cut.some((commit) => reached.includes(commit))) {
      const advice = 'Run `git fetch --unshallow --tags`.';
      throw new SluiceError('usage', `The clone is too shallow to hold every commit since ${start}. ${advice}`);
    }
  }
  const log = await repository.git.text(['log', '-z', '--format=%H%n%P%n%an%n%B', ...walk, head, ...limit, '--']);
  const all = log
    .split('\0')
    .flatMap(parseCommit)
    .filter(({ pull }) => pull || source !== 'pr-descriptions');
  const entries = all.filter(({ category }) => category !== '');
  return { entries, internal: all.length - entries.length, start, url };
}

async function findRangeStart(
  { repository: { git }, head }: Workspace,
  since: string,
  tags: Map<string, string>,
): Promise<{ start: string; limit: string[] }> {
  if (/^\d{4}-\d\d-\d\d$/.test(since)) return { start: since, limit: [`--since=${since}T00:00:00Z`] };
  if (since !== 'last-tag' && since !== 'last-release') {
    const object = tags.get(since) ?? (/^[\da-f]{7,64}$/.test(since) ? since : undefined);
    if (object && (await git.attempt(['cat-file', '-e', `${object}^{commit}`])).exitCode === 0)
      return { start: since, limit: [`^${object}`] };
    throw new SluiceError(
      'configuration',
      `since: "${since}" is no tag, commit or date (YYYY-MM-DD) here. Correct it.`,
    );
  }
  const wanted = [...tags].filter(([name]) => since === 'last-tag' || RELEASE_TAG.test(name));
  const input = wanted.map(([, object]) => `${object}^{commit}\n`).join('');
  const commits = (await git.text(['cat-file', '--batch-check=%(objectname)'], { input })).split('\n');
  const names = new Map(wanted.map(([name], index) => [commits[index], name]));
  const reached = (await git.text(['rev-list', '--date-order', head, '--']))
    .split('\n')
    .filter((commit) => names.has(commit));
  const [nearest] = reached;
  return nearest
    ? { start: `${names.get(nearest)}`, limit: [`^${nearest}`] }
    : { start: 'the first commit', limit: [] };
}

/** An internal commit has no category. */
function parseCommit(record: string): ChangelogEntry[] {
  const [commit = '', parents = '', author = '', subject = '', ...body] = record.split('\n');
  const merged = /^Merge pull request #(\d+)/.exec(subject)?.[1];
  if (!commit || (parents.includes(' ') && !merged && !/\(#\d+\)$/.test(subject))) return [];
  // GitHub puts a pull request's title into the body of its merge commit, and its number after a squashed one's.
  const title = merged ? (body.find((line) => line.trim()) ?? subject) : subject;
  const [, bare = '', pull = merged] = /^(.*?)(?: \(#(\d+)\))?$/.exec(title.trim()) ?? [];
  const [, type = '', scope, bang, rest = bare] = CONVENTIONAL_SUBJECT.exec(bare) ?? [];
  const breaking = Boolean(bang) || body.some((line) => /^BREAKING[ -]CHANGE/.test(line));
  const sign =
    CATEGORY_RULES.slice(0, 1).find(([, , wording]) => scope === 'security' || wording.test(rest)) ??
    CATEGORY_RULES.find(([, kind]) => kind.test(type.toLowerCase())) ??
    CATEGORY_RULES.find(([, , wording]) => wording.test(rest));
  const internal =
    (INTERNAL_TYPES.test(type) && sign?.[0] !== 'Security') ||
    isFixCommit({ message: record }) ||
    /^(fixup|squash)! /.test(bare);
  const text = scope ? `${scope}: ${rest}` : capitalize(rest);
  return text
    ? [{ commit, author, text, pull, breaking, category: internal && !breaking ? '' : (sign?.[0] ?? 'Changed') }]
    : [];
}
