import { Type } from '@sinclair/typebox';
import { unique } from '../../collections.ts';
import { skippedResult } from '../../engine/result.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import { booleanKey, configKey, enumKey, stringEnum, stringKey } from '../shared/config-keys.ts';
import { normalizeConfigPath } from '../shared/source-files.ts';
import { CHANGELOG_CATEGORIES, type ChangelogEntry, readChangelogEntries } from './changelog-entries.ts';
import { addUnreleasedEntries, type ChangelogGroup } from './changelog-file.ts';
import { readDraftChange, toEditResult } from './shared/generate-edit.ts';

const CONVENTIONAL_HEADINGS: Record<string, string> = { Added: 'Features', Fixed: 'Bug Fixes' };
const MAX_ENTRIES = 300;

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
  categories: configKey(
    Type.Array(stringEnum(CHANGELOG_CATEGORIES)),
    CHANGELOG_CATEGORIES,
    'The categories to list, in order.',
  ),
  include_authors: booleanKey(true, "Name each commit's author."),
  include_pr_links: booleanKey(true, 'Link to the pull request that a commit names.'),
  output_file: stringKey('CHANGELOG.md', 'The file to add to. Nothing in it is changed or removed.'),
  prepend: booleanKey(true, 'Put a new Unreleased section above the releases. If false, it goes below them.'),
};
type Config = ConfigOf<typeof KEYS>;

export const changelogWriter = defineNode({
  name: 'ChangelogWriter',
  description:
    "Adds the commits that a changelog does not list yet to its Unreleased section. It uses git's history and no model.",
  capabilities: ['read', 'edit'],
  role: () => 'fix',
  keys: KEYS,
  async run(context) {
    const { config } = context;
    const path = normalizeConfigPath(config.output_file);
    const draft = context.openDraft({ strict: true });
    const changelog = `${(await draft.read(path)) ?? ''}`;
    const { entries, internalCount, start, url } = await readChangelogEntries(context.workspace, config);
    if (internalCount > 0)
      context.reportSkipped(pluralize(internalCount, 'commit'), 'chores, tests, docs and refactorings are not listed');
    const wanted = entries.filter(({ category }) => config.categories.includes(category));
    if (wanted.length < entries.length)
      context.reportSkipped(pluralize(entries.length - wanted.length, 'commit'), 'not in categories');

    const isListed = ({ commit, pull }: ChangelogEntry): boolean =>
      changelog.includes(shortCommit(commit)) || (pull !== undefined && new RegExp(`#${pull}\\b`).test(changelog));
    // A pull request with one commit has the same title as that commit, so entries with equal text are listed once.
    const newest = new Map(wanted.toReversed().map((entry) => [entry.text, entry]));
    const missing = wanted.filter((entry) => newest.get(entry.text) === entry && !isListed(entry));
    if (missing.length === 0) return skippedResult(`${path} already lists every change since ${start}`);
    if (missing.length > MAX_ENTRIES)
      context.reportSkipped(
        pluralize(missing.length - MAX_ENTRIES, 'older commit'),
        `one run adds at most ${MAX_ENTRIES}`,
      );

    const added = missing.slice(0, MAX_ENTRIES);
    await draft.write(
      new Map([[path, Buffer.from(addUnreleasedEntries(changelog, groupEntries(added, config, url), config))]]),
    );
    const validation = {
      evidence: `${pluralize(added.length, 'entry', 'entries')} since ${start}`,
      data: { entries: added.length, since: start },
    };
    return toEditResult(
      await readDraftChange(context, draft.tree()),
      { title: `Update ${path}`, commitType: 'docs' },
      validation,
    );
  },
});

function groupEntries(entries: ChangelogEntry[], config: Config, url?: string): ChangelogGroup[] {
  // Anyone whose commit was merged could have written this text, so it must not become HTML, a link or an image.
  const escapeText = (text: string): string =>
    oneLine(text).replace(/`[^`]*`|[\\<[]/g, (found) => (found.length > 1 ? found : `\\${found}`));
  const lineOf = ({ text, breaking, pull, commit, author }: ChangelogEntry): string => {
    const link = config.include_pr_links && pull && (url ? `[#${pull}](${url}/pull/${pull})` : `#${pull}`);
    const credit = [link || shortCommit(commit), config.include_authors && escapeText(author)]
      .filter(Boolean)
      .join(', ');
    return `- ${breaking ? '**Breaking:** ' : ''}${escapeText(text)} (${credit})`;
  };
  if (config.format === 'custom') return [{ lines: entries.map(lineOf) }];
  return unique(config.categories)
    .map((category) => ({
      heading: (config.format === 'conventional' && CONVENTIONAL_HEADINGS[category]) || category,
      lines: entries.filter((entry) => entry.category === category).map(lineOf),
    }))
    .filter(({ lines }) => lines.length > 0);
}
