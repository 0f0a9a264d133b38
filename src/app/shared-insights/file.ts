import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { ifMissing } from '../queue/embedded/files.ts';
import type { SharedInsightStore } from './store.ts';

/** Keeps one file for each repository. The embedded queue's lock ensures that only this process uses the folder. */
export function openFileInsightStore(dataDir: string): SharedInsightStore {
  const mutex = pLimit(1);
  const pathOf = (installation: number, repository?: number): string =>
    join(dataDir, 'shared-insights', String(installation), String(repository ?? ''));

  return {
    write: (installation, repository, text) =>
      mutex(async () => {
        const file = pathOf(installation, repository);
        await mkdir(pathOf(installation), { recursive: true, mode: 0o700 });
        await writeFile(`${file}.new`, text, { flush: true });
        await rename(`${file}.new`, file);
      }),
    read: (installation) =>
      mutex(async () => {
        const names = await readdir(pathOf(installation)).catch(ifMissing([]));
        const texts = new Map<number, string>();
        for (const repository of names.map(Number).filter(Number.isInteger))
          texts.set(repository, await readFile(pathOf(installation, repository), 'utf8'));
        return texts;
      }),
    remove: (installation, repository) =>
      mutex(() => rm(pathOf(installation, repository), { recursive: true, force: true })),
    close: () => mutex(async () => {}),
  };
}
