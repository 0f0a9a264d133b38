import { skippedResult } from '../../engine/result.ts';
import { pluralize, shortCommit } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { defineNode } from '../node-context.ts';
import { booleanKey, enumKey, stringKey } from '../shared/config-keys.ts';
import { normalizeConfigPath } from '../shared/source-files.ts';
import {
  CHANGELOG_CATEGORIES,
  type ChangelogEntry,
  type ChangelogRange,
  readChangelogEntries,
} from './changelog-entries.ts';
import { addUnreleasedEntries, type ChangelogGroup } from './changelog-file.ts';
import { readDraftChange, toEditResult } from './shared/generate-edit.ts';

interface Config extends ChangelogRange {
  format: 'keep-a-changelog' | 'conventional' | 'custom';
  categories: string[];
  include_authors: boolean;
  include_pr_links: boolean;
  output_file: string;
  prepend: boolean;
}

const CONVENTIONAL_HEADINGS: Record<string, string> = { Added: 'Features', Fixed: 'Bug Fixes' };
const MAX_ENTRIES = 300;

export const changelogWriter = defineNode<Config>({
  name: 'ChangelogWriter',
  description: "Adds the commits that a changelog lacks to its Unreleased section, from git's history.",
  capabilities: ['read', 'edit'],
  role: () => 'fix',
  keys: {
    format: enumKey(
      ['keep-a-changelog', 'conventional', 'custom'],
      'keep-a-changelog',
      'The headings: the categories; Features and Bug Fixes for Added and Fixed; or none, for one plain list.',
    ),
    source: enumKey(
      ['git-log', 'pr-descriptions', 'both'],
      'git-log',
      "Commits' subjects, or pull requests' titles as their merge or squash commits record them.",
    ),
    since: stringKey(
      'last-tag',
      '`last-tag`, `last-release` (no pre-release), a tag, a commit, or a date as YYYY-MM-DD.',
    ),
    categories: {
      type: 'array',
      items: { type: 'string', enum: CHANGELOG_CATEGORIES },
      default: CHANGELOG_CATEGORIES,
      description: 'The categories to list, in order.',
    },
    include_authors: booleanKey(true, "Name each commit's author."),
    include_pr_links: booleanKey(true, 'Link to the pull request that a commit names.'),
    output_file: stringKey('CHANGELOG.md', 'The file to add to. Nothing in it is changed or removed.'),
    prepend: booleanKey(true, 'A new Unreleased section goes above the releases, not below.'),
  },
  async run(context) {
    const { config } = context;
    const path = normalizeConfigPath(config.output_file);
    const draft = context.openDraft({ strict: true });
    const page = `${(await draft.read(path)) ?? ''}`;
    const { entries, internal, start, url } = await readChangelogEntries(context.workspace, config);
    if (internal > 0)
      context.leaveOut(pluralize(internal, 'commit'), 'chores, tests, docs and refactorings are not listed');
    const listed = entries.filter(({ category }) => config.categories.includes(category));
    if (listed.length < entries.length)
      context.leaveOut(pluralize(entries.length - listed.length, 'commit'), 'not in categories');

    const isWritten = ({ commit, pull }: ChangelogEntry): boolean =>
      page.includes(shortCommit(commit)) || (pull !== undefined && new RegExp(`#${pull}\\b`).test(page));
    // A pull request of one commit has that commit's title.
    const newest = new Map(listed.toReversed().map((entry) => [entry.text, entry]));
    const missing = listed.filter((entry) => newest.get(entry.text) === entry && !isWritten(entry));
    if (missing.length === 0) return skippedResult(`${path} lacks nothing since ${start}`);
    if (missing.length > MAX_ENTRIES)
      context.leaveOut(pluralize(missing.length - MAX_ENTRIES, 'older commit'), `one run adds ${MAX_ENTRIES}`);

    const added = missing.slice(0, MAX_ENTRIES);
    await draft.write(
      new Map([[path, Buffer.from(addUnreleasedEntries(page, groupEntries(added, config, url), config))]]),
    );
    const proof = {
      evidence: `${pluralize(added.length, 'entry', 'entries')} since ${start}`,
      data: { entries: added.length, since: start },
    };
    return toEditResult(
      await readDraftChange(context, draft.tree()),
      { title: `Update ${path}`, commitType: 'docs' },
      proof,
    );
  },
});

function groupEntries(entries: ChangelogEntry[], config: Config, url?: string): ChangelogGroup[] {
  // Anyone whose commit was merged wrote these words, so they must not become HTML, a link or an image.
  const inert = (words: string): string =>
    oneLine(words).replace(/`[^`]*`|[\\<[]/g, (found) => (found.length > 1 ? found : `\\${found}`));
  const lineOf = ({ text: words, breaking, pull, commit, author }: ChangelogEntry): string => {
    const link = config.include_pr_links && pull && (url ? `[#${pull}](${url}/pull/${pull})` : `#${pull}`);
    const credit = [link || shortCommit(commit), config.include_authors && inert(author)].filter(Boolean).join(', ');
    return `- ${breaking ? '**Breaking:** ' : ''}${inert(words)} (${credit})`;
  };
  if (config.format === 'custom') return [{ lines: entries.map(lineOf) }];
  return [...new Set(config.categories)]
    .map((category) => ({
      heading: (config.format === 'conventional' && CONVENTIONAL_HEADINGS[category]) || category,
      lines: entries.filter((entry) => entry.category === category).map(lineOf),
    }))
    .filter(({ lines }) => lines.length > 0);
}
