import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { buildSections, type ContextSources, groupSections } from '../../src/context/build.ts';
import type { FileSection } from '../../src/context/sections.ts';
import { selectFiles } from '../../src/context/selection.ts';
import type { ContextOptions } from '../../src/context/views.ts';
import { readChange } from '../../src/workspace/change.ts';
import { createRepository } from '../../src/workspace/repository.ts';
import { treeFiles } from '../../src/workspace/tree-files.ts';

/** What one commit changes. `null` deletes a file. */
export type Edits = Record<string, string | Buffer | null | { mode: string; content: string }>;

export const STANDARD: ContextOptions = { depth: 'standard', budgetTokens: 8000 };

/** Commits each set of edits in turn, in a real repository. The last is the change. */
export async function createSources(...commits: [Edits, Edits, ...Edits[]]): Promise<ContextSources> {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-context-'));
  const repository = createRepository(folder, { env: { PATH: process.env.PATH } });
  onTestFinished(() => {
    repository.blobs.close();
    rmSync(folder, { recursive: true, force: true });
  });
  const stream = commits.flatMap((edits) => [
    'commit refs/heads/main\ncommitter Test <test@example.com> 0 +0000\ndata 0\n',
    ...Object.entries(edits).flatMap(([path, edit]) => commandsFor(path, edit)),
  ]);
  execFileSync('git', ['fast-import', '--quiet'], {
    input: Buffer.concat(stream.map((part) => Buffer.from(part))),
    env: { PATH: process.env.PATH, GIT_DIR: folder, GIT_CONFIG_NOSYSTEM: '1', GIT_CONFIG_GLOBAL: '/dev/null' },
  });
  const [base = '', head = ''] = (await repository.git.text(['rev-parse', 'main^', 'main'])).split('\n');
  const change = await readChange(repository.git, base, head);
  return {
    repository,
    change,
    files: treeFiles(repository, head),
    previous: treeFiles(repository, base),
    history: base,
  };
}

function commandsFor(path: string, edit: Edits[string]): (string | Buffer)[] {
  if (edit === null) return [`D ${path}\n`];
  const { mode, content } =
    typeof edit === 'string' || Buffer.isBuffer(edit) ? { mode: '100644', content: edit } : edit;
  if (mode === '160000') return [`M ${mode} ${content} ${path}\n`];
  return [`M ${mode} inline ${path}\ndata ${Buffer.byteLength(content)}\n`, content, '\n'];
}

export async function sectionsFor(sources: ContextSources, options = STANDARD): Promise<FileSection[]> {
  return buildSections(sources, (await selectFiles({ ...sources, ignore: [] })).selected, options);
}

/** The only section of a change to one file. */
export async function sectionFor(
  path: string,
  before: string,
  after: string,
  options = STANDARD,
): Promise<FileSection> {
  const [section, ...others] = await sectionsFor(await createSources({ [path]: before }, { [path]: after }), options);
  if (!section || others.length > 0) throw new Error('Expected one section.');
  return section;
}

export async function groupsFor(sources: ContextSources, options = STANDARD): ReturnType<typeof groupSections> {
  return groupSections(sources, await sectionsFor(sources, options), options);
}

export function repeat(times: number, text: (index: number) => string): string {
  return Array.from({ length: times }, (_, index) => text(index)).join('');
}

/** Enough TypeScript that a file is not shown whole. */
export function filler(name: string, functions = 40): string {
  return repeat(
    functions,
    (n) => `export function ${name}${n}(value: number) {\n  return value + ${n}; // ${name}\n}\n\n`,
  );
}
