import { posix } from 'node:path';
import { Type } from '@sinclair/typebox';
import { skippedResult } from '../../engine/result.ts';
import type { NodeState } from '../../engine/run.ts';
import { abbreviateList } from '../../text/format.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { NodeContext } from '../node-context.ts';
import { booleanKey, configKey, enumKey, noEffectKey, promptOnly, stringKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { formatPathList, paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { type DraftChange, generateEdit, type OutputValidation, scopeOfPaths } from './shared/generate-edit.ts';
import { checkMarkdownLinks, type MarkdownFile, parseMarkdownOutline } from './shared/markdown-links.ts';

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

const REPORT_PURPOSE = 'what the earlier steps found, the most severe first, and which steps did not run';
const isReport = (type: string): boolean => type.endsWith('-report');

const MANIFESTS = ['package.json', 'pyproject.toml', 'Cargo.toml', 'go.mod', 'Makefile'];

const KEYS = {
  doc_types: configKey(
    Type.Array(Type.String({ pattern: '^[\\w-]+$', title: 'a name of letters, digits, "-" and "_"' })),
    ['readme'],
    "The pages to write. `readme` is README.md. Any other name, such as `api`, `architecture` or `setup-guide`, is docs/NAME.md. A name that ends with `-report` is a report of the earlier nodes' findings.",
  ),
  target_path: stringKey(
    './',
    'The code to describe. The pages are written to this folder, or to the nearest parent folder that has a README.',
  ),
  include_examples: promptOnly(booleanKey(true, 'Ask for short examples of use.')),
  include_diagrams: promptOnly(booleanKey(false, 'Ask for Mermaid diagrams.')),
  update_mode: enumKey(
    ['merge', 'overwrite', 'create-only'],
    'merge',
    "`merge` must keep a page's headings. `overwrite` may rewrite it. `create-only` leaves existing pages alone.",
  ),
  toc_generation: promptOnly(booleanKey(true, 'Ask for a table of contents on long pages.')),
  link_validation: booleanKey(
    true,
    'Links to files, headings and lines must resolve. Other sites are never contacted.',
  ),
  output_format: noEffectKey('pages are always Markdown'),
};
type DocsConfig = ConfigOf<typeof KEYS>;

export const docWriter = defineNode({
  name: 'DocWriter',
  description:
    'Asks a model to update Markdown pages so that they match the code, and checks that their links resolve.',
  capabilities: ['read', 'edit'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  resultKeys: ['files', 'links_checked'],
  keys: KEYS,
  async run(context) {
    const { config } = context;
    requireModel(context);
    if (config.doc_types.every(isReport) && (await hasNothingToReport(context)))
      return skippedResult('There is nothing to report, because the change is empty and no file was reviewed');
    const sources = await listSourceFiles(context, { target: config.target_path });
    const allPaths = await context.files.list();
    const findIgnoringCase = (path: string) => allPaths.find((other) => other.toLowerCase() === path.toLowerCase());
    let docsRoot = normalizeConfigPath(config.target_path) || '.';
    while (docsRoot !== '.' && !findIgnoringCase(`${docsRoot}/README.md`)) docsRoot = posix.dirname(docsRoot);
    const pages = config.doc_types
      .map((type) => ({ type, path: posix.join(docsRoot, type === 'readme' ? 'README.md' : `docs/${type}.md`) }))
      .filter(({ path }) => config.update_mode !== 'create-only' || !findIgnoringCase(path))
      .map(({ type, path }) => ({
        path: findIgnoringCase(path) ?? path,
        purpose: PAGE_PURPOSES.get(type) ?? (isReport(type) ? REPORT_PURPOSE : type),
      }));
    if (pages.length === 0) return skippedResult('Every page exists already');

    const paths = pages.map(({ path }) => path);
    const purposes = pages.map(({ path, purpose }) => `${path}: ${purpose}`);
    const manifests = MANIFESTS.map((name) => posix.join(docsRoot, name));
    return generateEdit(context, {
      system: SYSTEM_PROMPT,
      requirements: [
        config.update_mode === 'merge' && 'In a page that exists, keep every heading and all that is still true.',
        config.update_mode === 'overwrite' && 'You may rewrite a page that exists from scratch.',
        config.include_examples && 'Show a short, real example of each main use.',
        config.include_diagrams && 'Add a Mermaid diagram where it shows more than a list would.',
        config.toc_generation && 'Give a page of more than six sections a linked table of contents.',
      ],
      prompt: paragraphs(
        formatPathList('the pages to write', purposes),
        await readFilesForPrompt(context, [...paths, ...manifests, ...sources]),
      ),
      scope: scopeOfPaths(paths),
      validate: (edit) => checkPages(edit, config),
      title: (edit) => `Update ${abbreviateList(edit.paths)}`,
      commitType: 'docs',
      allowNoChange: paths.every(findIgnoringCase),
    });
  },
});

/** Whether the nodes before this one are all reviews that had nothing to read. */
async function hasNothingToReport({ ancestors, workspace, tree }: NodeContext): Promise<boolean> {
  const readNothing = ({ checkKind, status, result }: NodeState): boolean =>
    status === 'skipped' || (checkKind === 'review' && !result?.findings?.length && !result?.data?.files_reviewed);
  return ancestors.length > 0 && ancestors.every(readNothing) && (await workspace.change(tree)).files.length === 0;
}

async function checkPages({ change, before, after }: DraftChange, config: DocsConfig): Promise<OutputValidation> {
  const documents: MarkdownFile[] = [];
  for (const { path } of change.files) {
    const old = `${(await before.read(path)) ?? ''}`;
    const text = `${(await after.read(path)) ?? ''}`;
    if (!text.trim()) return { problem: `${path} is empty or gone` };
    const { headings } = await parseMarkdownOutline(text);
    const lost = (await parseMarkdownOutline(old)).headings.filter((heading) => !headings.includes(heading));
    if (config.update_mode === 'merge' && lost.length > 0)
      return { problem: `${path} has lost the headings ${abbreviateList(lost, 10)}` };
    documents.push({ path, text });
  }
  return config.link_validation ? checkMarkdownLinks(after, documents) : { evidence: 'links not checked' };
}
