import { posix } from 'node:path';
import { skippedResult } from '../../engine/result.ts';
import { abbreviateList } from '../../text/format.ts';
import { defineNode } from '../node-context.ts';
import { booleanKey, enumKey, noEffectKey, stringKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs, sentences } from '../shared/prompt-parts.ts';
import { listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { type DraftChange, generateEdit } from './shared/generate-edit.ts';
import { checkMarkdownLinks, parseMarkdownOutline } from './shared/markdown-links.ts';
import { formatPathList, readFilesForPrompt } from './shared/prompt-files.ts';
import type { OutputValidation } from './shared/repair.ts';
import { scopeOfPaths } from './shared/write-scope.ts';

interface Config {
  doc_types: string[];
  target_path: string;
  include_examples: boolean;
  include_diagrams: boolean;
  update_mode: 'merge' | 'overwrite' | 'create-only';
  toc_generation: boolean;
  link_validation: boolean;
}

const SYSTEM_PROMPT = `You write documentation for a programmer who is new to the project. Every command, option, name and \
default that you state must be one that you have seen in the code: read it, never guess. Describe what is there today, \
in plain words, with no praise and no history. Link to files by relative paths. Where a page is already true and \
complete, leave it alone.`;

const PAGE_PURPOSES = new Map([
  ['readme', 'what the project is, and how to install, run and test it'],
  ['api', 'each public function, type or endpoint: what it takes, gives and throws'],
  ['architecture', 'the parts, what each is for, and how a request passes through them'],
  ['setup-guide', 'from a fresh clone to passing tests, step by step'],
]);

const MANIFESTS = ['package.json', 'pyproject.toml', 'Cargo.toml', 'go.mod', 'Makefile'];

export const docWriter = defineNode<Config>({
  name: 'DocWriter',
  description: 'Has a model bring Markdown pages into line with the code, and checks that their links resolve.',
  capabilities: ['read', 'edit'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  keys: {
    doc_types: {
      type: 'array',
      items: { type: 'string', pattern: '^[\\w-]+$', title: 'a name of letters, digits, "-" and "_"' },
      default: ['readme'],
      description: '`readme` is README.md. Any other, such as `api`, `architecture` or `setup-guide`, is docs/NAME.md.',
    },
    target_path: stringKey(
      './',
      'The code to describe. The pages go into the nearest folder, from there up, that has a README.',
    ),
    include_examples: booleanKey(true, 'Ask for short examples of use.'),
    include_diagrams: booleanKey(false, 'Ask for Mermaid diagrams.'),
    update_mode: enumKey(
      ['merge', 'overwrite', 'create-only'],
      'merge',
      "`merge` must keep a page's headings. `overwrite` may rewrite it. `create-only` leaves existing pages alone.",
    ),
    toc_generation: booleanKey(true, 'Ask for a table of contents on long pages.'),
    link_validation: booleanKey(
      true,
      'Links to files, headings and lines must resolve. Other sites are never contacted.',
    ),
    output_format: noEffectKey('pages are always Markdown'),
  },
  async run(context) {
    const { config } = context;
    requireModel(context);
    const sources = await listSourceFiles(context, { target: config.target_path });
    const all = await context.workspace.files(context.tree).list();
    const existing = (path: string): string | undefined =>
      all.find((other) => other.toLowerCase() === path.toLowerCase());
    let home = normalizeConfigPath(config.target_path) || '.';
    while (home !== '.' && !existing(`${home}/README.md`)) home = posix.dirname(home);
    const pages = config.doc_types
      .map((type) => ({ type, path: posix.join(home, type === 'readme' ? 'README.md' : `docs/${type}.md`) }))
      .filter(({ path }) => config.update_mode !== 'create-only' || !existing(path))
      .map(({ type, path }) => ({ path: existing(path) ?? path, purpose: PAGE_PURPOSES.get(type) ?? type }));
    if (pages.length === 0) return skippedResult('Every page exists already');

    const paths = pages.map(({ path }) => path);
    return generateEdit(context, {
      system: paragraphs(
        SYSTEM_PROMPT,
        sentences(
          config.update_mode === 'merge' && 'In a page that exists, keep every heading and all that is still true.',
          config.update_mode === 'overwrite' && 'You may rewrite a page that exists from scratch.',
          config.include_examples && 'Show a short, real example of each main use.',
          config.include_diagrams && 'Add a Mermaid diagram where it shows more than a list would.',
          config.toc_generation && 'Give a page of more than six sections a linked table of contents.',
        ),
      ),
      prompt: paragraphs(
        formatPathList(
          'the pages to write',
          pages.map(({ path, purpose }) => `${path}: ${purpose}`),
        ),
        await readFilesForPrompt(context, [...paths, ...MANIFESTS.map((name) => posix.join(home, name)), ...sources]),
      ),
      scope: scopeOfPaths(paths),
      validate: (work) => checkPages(work, config),
      title: (work) => `Update ${abbreviateList(work.paths)}`,
      commitType: 'docs',
      allowNoChange: paths.every(existing),
    });
  },
});

async function checkPages({ change, before, after }: DraftChange, config: Config): Promise<OutputValidation> {
  const documents: { path: string; text: string }[] = [];
  for (const { path } of change.files) {
    const [old, text] = [`${(await before.read(path)) ?? ''}`, `${(await after.read(path)) ?? ''}`];
    if (!text.trim()) return { fault: `${path} is empty or gone` };
    const { headings } = await parseMarkdownOutline(text);
    const lost = (await parseMarkdownOutline(old)).headings.filter((heading) => !headings.includes(heading));
    if (config.update_mode === 'merge' && lost.length > 0)
      return { fault: `${path} has lost the headings ${abbreviateList(lost, 10)}` };
    documents.push({ path, text });
  }
  return config.link_validation ? checkMarkdownLinks(after, documents) : { evidence: 'links not checked' };
}
