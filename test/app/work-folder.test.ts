import { mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { prepareWorkFolder } from '../../src/app/work-folder.ts';
import { newFolder } from '../support/processes.ts';

it('removes the folders of this process id and of replaced containers, and keeps folders that may be in use', async () => {
  const dataDir = newFolder();
  const parent = join(dataDir, 'work');
  const [own, neighbour] = [process.pid, process.ppid].map((pid) => `${hostname()}.${pid}`);
  for (const name of [own, neighbour, 'replaced.7', 'busy.7'])
    mkdirSync(join(parent, name, 'job'), { recursive: true });
  for (const name of [neighbour, 'replaced.7']) utimesSync(join(parent, name), 0, 0);
  expect(await prepareWorkFolder(dataDir)).toBe(join(parent, own));
  expect(readdirSync(parent).sort()).toEqual(['busy.7', neighbour].sort());
});
