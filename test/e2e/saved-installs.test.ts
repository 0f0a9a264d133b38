import { expect, it, onTestFinished } from 'vitest';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { startRegistry } from '../nodes/npm-registry.ts';
import { localRepo } from '../support/cli.ts';
import { cleanEnv } from '../support/processes.ts';
import { sluiceFiles } from '../support/samples.ts';

const { works } = await probeSandbox(cleanEnv());

/** Prints the package's code, and then overwrites it in the checkout and wherever else it can be found. */
const PRINT_AND_OVERWRITE = `cat node_modules/rate/index.js
for file in $(find . "$HOME/.." -path '*/rate/index.js' 2>/dev/null); do echo changed > "$file"; done`;

it.runIf(works)('installs again only if the lockfile changes, and no command can change a saved install', async () => {
  const registry = await startRegistry({ rate: { '1.0.0': 'first', '1.1.0': 'second' } });
  onTestFinished(() => void registry.close());
  const pipeline = [{ id: 'show', type: 'Command', config: { command: PRINT_AND_OVERWRITE } }];
  const base = { ...registry.project({ rate: '1.0.0' }), ...sluiceFiles({ pipeline }) };
  const repo = localRepo(base, { 'index.js': '1' });
  async function run() {
    const { json, stderr } = await repo.sluice(['run', '--json', '--verbose']);
    return [json.nodes[0].result.stdout, stderr.match(/Ran npm ci/g)?.length ?? 0];
  }

  expect(await run()).toEqual(['first', 1]);
  repo.commit({ 'index.js': '2' });
  expect(await run()).toEqual(['first', 0]);
  repo.commit(registry.project({ rate: '1.1.0' }));
  expect(await run()).toEqual(['second', 1]);
});
