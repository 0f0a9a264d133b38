import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openLocalStateBranch } from '../../src/store/branch.ts';
import { markHandled } from '../../src/store/record.ts';
import { createGit } from '../../src/workspace/git.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { storeOn } from '../support/state.ts';

const REF = 'refs/sluice/state';
const note = (store, id) => store.update('Note', ({ record }) => markHandled(record, id));

async function newRepository() {
  const folder = newFolder();
  const git = createGit(folder, cleanEnv());
  await git.text(['init', '--quiet']);
  const open = () => storeOn(openLocalStateBranch({ git, objectFormat: 'sha1' }, REF));
  return { gitFolder: join(folder, '.git'), git, open };
}

test('commands that write the local state at once lose no write', async () => {
  const { git, open } = await newRepository();
  const stores = [open(), open(), open(), open()];
  await Promise.all(stores.map((store) => store.read()));
  await Promise.all(stores.map((store, index) => note(store, `a${index}`).then(() => note(store, `b${index}`))));
  expect((await open().read()).record.handled.sort()).toEqual(['a0', 'a1', 'a2', 'a3', 'b0', 'b1', 'b2', 'b3']);
  expect(await git.text(['rev-list', '--count', REF])).toBe('8');
  expect(await git.text(['for-each-ref', '--format=%(refname)'])).toBe(REF);
});

test("the repository's hooks do not run", async () => {
  const { gitFolder, open } = await newRepository();
  writeFileSync(join(gitFolder, 'hooks/reference-transaction'), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
  await note(open(), 'id');
  expect((await open().read()).record.handled).toEqual(['id']);
});

test('a ref that cannot be written makes the store read-only, with the cause', async () => {
  const { git, open } = await newRepository();
  await git.text(['update-ref', 'refs/sluice', await git.text(['mktree'])]);
  const store = open();
  await note(store, 'id');
  expect(store.readOnlyReason()).toContain("'refs/sluice' exists");
});

test('a state that was deleted reads as empty', async () => {
  const { git, open } = await newRepository();
  const store = open();
  await note(store, 'id');
  await git.text(['update-ref', '-d', REF]);
  expect((await store.read()).record.handled).toEqual([]);
});
