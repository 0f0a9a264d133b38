import { applySplices } from '../../agent/edits.ts';
import type { Splice } from '../../engine/findings/finding.ts';
import type { Fix } from '../../engine/result.ts';
import type { Files } from '../../workspace/files.ts';

type Spliced = Pick<Fix, 'splices'>;

export function splicesByPath(fixes: readonly Spliced[]): Map<string, Splice[]> {
  const byPath = new Map<string, Splice[]>();
  for (const [path, splices] of fixes.flatMap((fix) => fix.splices ?? []))
    byPath.set(path, [...(byPath.get(path) ?? []), ...splices]);
  return byPath;
}

/** The files as they are with all of `fixes`, which were made on `files`. A missing file starts empty. */
export async function splicedFiles(files: Files, fixes: readonly Spliced[]): Promise<Map<string, Buffer>> {
  const contents = new Map<string, Buffer>();
  for (const [path, splices] of splicesByPath(fixes)) {
    contents.set(path, applySplices((await files.read(path)) ?? Buffer.alloc(0), splices));
  }
  return contents;
}

/** Without the text that it leaves as it was, so that it collides with as few other fixes as it can. */
export function narrow(content: string, { start, end, text }: Splice): Splice {
  const [old, replacement] = [[...content.slice(start, end)], [...text]];
  let before = 0;
  let after = 0;
  while (before < Math.min(old.length, replacement.length) && old[before] === replacement[before]) before++;
  while (before + after < Math.min(old.length, replacement.length) && old.at(-1 - after) === replacement.at(-1 - after))
    after++;
  return {
    start: start + old.slice(0, before).join('').length,
    end: end - old.slice(old.length - after).join('').length,
    text: replacement.slice(before, replacement.length - after).join(''),
  };
}
