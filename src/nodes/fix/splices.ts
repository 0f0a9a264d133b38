// A splice replaces a range of characters in a file. Fixes are kept as splices so that any subset of them can be
// applied.

import { diffLines } from 'diff';
import { applySplices } from '../../agent/edits.ts';
import { getOrCreate } from '../../collections.ts';
import { type Finding, fingerprintsOf, type Splice } from '../../engine/findings/finding.ts';
import type { Fix } from '../../engine/result.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import type { FixCandidate } from '../node-context.ts';

export type SplicesByPath = [path: string, splices: Splice[]][];

type SplicedFix = Pick<Fix, 'splices'>;

export function createFix(title: string, splices: SplicesByPath, finding: Finding): FixCandidate {
  const paths = splices.map(([path]) => path);
  return { title: truncateEnd(oneLine(title), 120), paths, findings: fingerprintsOf(finding), splices };
}

export function groupSplices(fixes: readonly SplicedFix[]): Map<string, Splice[]> {
  const byPath = new Map<string, Splice[]>();
  for (const [path, splices] of fixes.flatMap((fix) => fix.splices ?? [])) {
    getOrCreate(byPath, path, () => []).push(...splices);
  }
  return byPath;
}

/** Returns the new content of each file that `fixes` change. A missing file starts empty. Throws if splices overlap. */
export async function readFixedFiles(files: Files, fixes: readonly SplicedFix[]): Promise<Map<string, Buffer>> {
  const contents = new Map<string, Buffer>();
  for (const [path, splices] of groupSplices(fixes)) {
    contents.set(path, applySplices((await files.read(path)) ?? Buffer.alloc(0), splices));
  }
  return contents;
}

/** Writes the fixes to the draft and returns the resulting tree. */
export async function applyFixes(draft: TreeDraft, fixes: readonly SplicedFix[]): Promise<string> {
  await draft.write(await readFixedFiles(draft, fixes));
  return draft.tree();
}

/** Returns the splices that turn each of `paths` in `before` into the same file in `after`. */
export async function diffAsSplices(before: Files, after: Files, paths: string[]): Promise<SplicesByPath> {
  const byPath: SplicesByPath = [];
  for (const path of paths) {
    const [from = '', to = ''] = await Promise.all(
      [before, after].map(async (files) => (await files.read(path))?.toString()),
    );
    const splices: Splice[] = [];
    let offset = 0;
    for (const { added, removed, value } of diffLines(from, to)) {
      const end = added ? offset : offset + value.length;
      const last = splices.at(-1);
      if (added && last?.end === offset) last.text += value;
      else if (added || removed) splices.push({ start: offset, end, text: added ? value : '' });
      offset = end;
    }
    byPath.push([path, splices]);
  }
  return byPath;
}

/** Shrinks a splice to the characters that really change, so that it overlaps as few other fixes as possible. */
export function minimizeSplice(content: string, { start, end, text }: Splice): Splice {
  const before = [...content.slice(start, end)];
  const after = [...text];
  const shortest = Math.min(before.length, after.length);
  let prefix = 0;
  let suffix = 0;
  while (prefix < shortest && before[prefix] === after[prefix]) prefix++;
  while (prefix + suffix < shortest && before.at(-1 - suffix) === after.at(-1 - suffix)) suffix++;
  return {
    start: start + before.slice(0, prefix).join('').length,
    end: end - before.slice(before.length - suffix).join('').length,
    text: after.slice(prefix, after.length - suffix).join(''),
  };
}
