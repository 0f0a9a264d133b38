import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openCheckoutPool } from '../../src/workspace/checkout-pool.ts';
import { createRepository } from '../../src/workspace/repository.ts';
import { openSandbox, probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { makeCommit } from '../support/github/git/commits.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';

const env = cleanEnv();
const { works } = await probeSandbox(env);

/** Runs `first` in the checkout where set-up ran. While that checkout is still in use, runs `second` in a copy. */
async function inParallel({ setup, first, second }) {
  const repository = createRepository(join(newFolder(), 'code.git'), { env });
  const head = makeCommit(repository.folder, { files: { 'lib/a.txt': 'a\n' } });
  const resource_limits = { timeout_seconds: 60, max_memory_mb: 1024, max_processes: 100, max_output_mb: 1 };
  const sandbox = await openSandbox({
    env,
    settings: { env: [], resource_limits },
    network: false,
    credentials: [],
    hidden: [],
  });
  const pool = openCheckoutPool({ repository, head, parent: newFolder(), sandbox: async () => sandbox });
  const request = {
    tree: head,
    setup: { commands: [{ script: setup }], tree: head },
    signal: new AbortController().signal,
  };
  return pool.withCheckout(request, async (folder) => {
    await folder.run({ script: first });
    return pool.withCheckout(request, async (copy) => (await copy.run({ script: second })).log);
  });
}

test('a second checkout has every file that set-up installed, even one with an unusual name', async () => {
  const setup = `mkdir -p lib/deps/x && echo 1 > lib/deps/x/f && echo 2 > './-a $b' && ln -s lib/deps/x/f link && touch gone`;
  expect(await inParallel({ setup, first: 'rm gone', second: `cat lib/deps/x/f './-a $b' link lib/a.txt` })).toBe(
    '1\n2\n1\na\n',
  );
});

test.runIf(works)('a folder that was turned into a link does not bring outside files into a copy', async () => {
  const outside = newFolder();
  mkdirSync(join(outside, 'deps'));
  writeFileSync(join(outside, 'deps/key'), 'planted\n');
  const first = `rm -r lib && ln -s ${outside} lib`;
  expect(await inParallel({ setup: 'mkdir lib/deps', first, second: 'cat lib/deps/key 2>/dev/null; ls lib' })).toBe(
    'a.txt\n',
  );
});
