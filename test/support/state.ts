import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { openStateBranch } from '../../src/store/branch.ts';
import { openStore } from '../../src/store/store.ts';
import { createRepository } from '../../src/workspace/repository.ts';

export const STATE_REF = 'refs/heads/sluice/state';

export function bareRemote(folder) {
  execFileSync('git', ['init', '--quiet', '--bare', folder]);
  return { url: folder, env: async () => ({}) };
}

/** Opens the state branch of `remote` as a new job does. `folder` must be empty. */
export const branchAt = (remote, folder) =>
  openStateBranch(createRepository(join(folder, 'state.git'), { env: { PATH: process.env.PATH } }), remote, STATE_REF);

export const storeOn = (branch, { pull = 1, keys = [] } = {}) =>
  openStore({
    branch,
    path: `pulls/${pull}.json`,
    signing: { keys, scope: 'acme/shop' },
    explainRefusal: (text) => text,
  });
