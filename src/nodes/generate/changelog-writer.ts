import { Type } from '@sinclair/typebox';
import { unique } from '../../collections.ts';
import { skippedResult } from '../../engine/result.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import { booleanKey, configKey, enumKey, stringEnum, stringKey } from '../shared/config-keys.ts';
import { reportSkippedCount } from '../shared/skipped.ts';
import { normalizeConfigPath } from '../shared/source-files.ts';
import { CHANGELOG_CATEGORIES, type ChangelogEntry, readChangelogEntries } from './changelog-entries.ts';
import { readDraftChange, toEditResult } from './shared/generate-edit.ts';

const CONVENTIONAL_HEADINGS: Record<string, string> = { Added: 'Features', Fixed: 'Bug Fixes' };
const MAX_ENTRIES = 300;
const CATEGORY_LIST = Type.Array(stringEnum(CHANGELOG_CATEGORIES));

const KEYS = {
  format: enumKey(
    ['keep-a-changelog', 'conventional', 'custom'],
    'keep-a-changelog',
    '`keep-a-changelog` uses the categories as headings. `conventional` renames Added to Features and Fixed to Bug Fixes. `custom` writes one list without headings.',
  ),
  source: enumKey(
    ['git-log', 'pr-descriptions', 'both'],
    'git-log',
    '`git-log` lists commit subjects. `pr-descriptions` lists pull request titles, read from their merge or squash commits.',
  ),
  since: stringKey(
    'last-tag',
    'Where to start: `last-tag`, `last-release` (which skips pre-releases), a tag, a commit, or a date as YYYY-MM-DD.',
  ),
  categories: configKey(CATEGORY_LIST, CHANGELOG_CATEGORIES, 'The categories to list, in order.'),
  include_authors: booleanKey(true, "Name each commit's author."),
  include_pr_links: booleanKey(true, 'Link to the pull request that a commit names.'),
  output_file: stringKey('CHANGELOG.md', 'The file to add to. Nothing in it is changed or removed.'),
  prepend: booleanKey(true, 'Put a new Unreleased section above the releases. If false, it goes below them.'),
};
type ChangelogConfig = ConfigOf<typeof KEYS>;

export const changelogWriter = defineNode({
  name: 'ChangelogWriter',
  description:
    "Adds the commits that a changelog does not list yet to its Unreleased section. It uses git's history and no model.",
  capabilities: ['read', 'edit'],
  role: () => 'fix',
  resultKeys: ['files', 'entries', 'since'],
  keys: KEYS,
  async run(context) {
    const { config } = context;
    const path = normalizeConfigPath(config.output_file);
    const draft = context.openDraft({ strict: true });
    const changelog = `${(await draft.read(path)) ?? ''}`;
    const { entries, internalCount, start, url } = await readChangelogEntries(context.workspace, config);
    reportSkippedCount(context, internalCount, 'commit', 'chores, tests, docs and refactorings are not listed');
    const wanted = entries.filter(({ category }) => config.categories.includes(category));
    reportSkippedCount(context, entries.length - wanted.length, 'commit', 'not in categories');

    const isListed = ({ commit, pull }: ChangelogEntry): boolean =>
      changelog.includes(shortCommit(commit)) || (pull !== undefined && new RegExp(`#${pull}\\b`).test(changelog));
    // A pull request with one commit has the same title as that commit, so entries with equal text are listed once.
    const newest = new Map(wanted.toReversed().map((entry) => [entry.text, entry]));
    const missing = wanted.filter((entry) => newest.get(entry.text) === entry && !isListed(entry));
    if (missing.length === 0) return skippedResult(`${path} already lists every change since ${start}`);
    reportSkippedCount(context, missing.length - MAX_ENTRIES, 'older commit', `one run adds at most ${MAX_ENTRIES}`);

    const added = missing.slice(0, MAX_ENTRIES);
    const updated = addUnreleasedEntries(changelog, groupEntries(added, config, url), config);
    await draft.write(new Map([[path, Buffer.from(updated)]]));
    const edit = await readDraftChange(context, draft.tree());
    const evidence = `${pluralize(added.length, 'entry', 'entries')} since ${start}`;
    const data = { entries: added.length, since: start };
    return toEditResult(edit, { title: `Update ${path}`, commitType: 'docs' }, { evidence, data });
  },
});

function groupEntries(entries: ChangelogEntry[], config: ChangelogConfig, url?: string): ChangelogGroup[] {
  // Anyone whose commit was merged could have written this text, so it must not become HTML, a link or an image.
  const escapeText = (text: string): string =>
    oneLine(text).replace(/`[^`]*`|[\\<[]/g, (found) => (found.length > 1 ? found : `\\${found}`));
  const lineOf = ({ text, breaking, pull, commit, author }: ChangelogEntry): string => {
    const link = config.include_pr_links && pull && (url ? `[#${pull}](${url}/pull/${pull})` : `#${pull}`);
    const credits = [link || shortCommit(commit), config.include_authors && escapeText(author)].filter(Boolean);
    return `- ${breaking ? '**Breaking:** ' : ''}${escapeText(text)} (${credits.join(', ')})`;
  };
  if (config.format === 'custom') return [{ lines: entries.map(lineOf) }];
  return unique(config.categories)
    .map((category) => ({
      heading: (config.format === 'conventional' && CONVENTIONAL_HEADINGS[category]) || category,
      lines: entries.filter((entry) => entry.category === category).map(lineOf),
    }))
    .filter(({ lines }) => lines.length > 0);
}

/** The entries to add under one heading. */
interface ChangelogGroup {
  /** Undefined in a changelog that is one plain list. */
  heading?: string;
  lines: string[];
}

const UNRELEASED_HEADING = /^## +\[?unreleased\b/i;
const RELEASE_HEADING = /^## /;
/** A file in the Keep a Changelog format ends with the definitions of its links. */
const LINK_DEFINITION = /^\[[^\]]+\]: /;

/**
 * Adds lines to the Unreleased section, and creates that section if it is missing. Existing lines are never changed.
 */
export function addUnreleasedEntries(
  changelog: string,
  groups: readonly ChangelogGroup[],
  { prepend }: { prepend: boolean },
): string {
  const lines = (changelog.trim() ? changelog : '# Changelog').trimEnd().split(/\r?\n/);
  /** Returns the index of the first matching line in the range, or `to` if there is none. */
  const find = (pattern: RegExp, from: number, to = lines.length): number => {
    const found = lines.findIndex((line, index) => index >= from && index < to && pattern.test(line));
    return found === -1 ? to : found;
  };
  /** Inserts lines after the last non-blank line before `at`, with blank lines around headings. */
  const insert = (at: number, added: string[]): void => {
    const end = lines.findLastIndex((line, index) => index < at && line.trim() !== '') + 1;
    const gap = added[0]?.startsWith('#') || !/^(\s|[-*] )/.test(lines[end - 1] ?? '') ? [''] : [];
    lines.splice(end, 0, ...gap, ...added, ...(lines[end]?.trim() ? [''] : []));
  };

  if (!lines.some((line) => UNRELEASED_HEADING.test(line)))
    insert(Math.min(find(LINK_DEFINITION, 0), prepend ? find(RELEASE_HEADING, 0) : lines.length), ['## [Unreleased]']);
  for (const { heading, lines: added } of groups) {
    const start = find(UNRELEASED_HEADING, 0) + 1;
    const end = Math.min(find(RELEASE_HEADING, start), find(LINK_DEFINITION, start));
    const headingIndex = heading ? find(new RegExp(`^### +${heading}\\s*$`, 'i'), start, end) : start - 1;
    if (headingIndex === end) insert(end, [`### ${heading}`, '', ...added]);
    else insert(find(/^### /, headingIndex + 1, end), added);
  }
  const ending = changelog.includes('\r\n') ? '\r\n' : '\n';
  return lines.join(ending) + ending;
}
