import { expect, test } from 'vitest';
import { reproduceStep } from '../../src/nodes/ci/run-step.ts';

const command = (script, installs = false) => ({ title: script, script, installs });
const PLAN = { earlier: [command('install', true), command('build')], failed: [command('check')] };

/** `exitCodeOf` gets the script, the tree, the scripts that ran in this checkout before, and the checkout's number. */
function reproduce(exitCodeOf) {
  let checkouts = 0;
  const withFolder = (work, { tree }) => {
    const [earlier, checkout] = [[], ++checkouts];
    const run = async ({ script }) => {
      const exitCode = Number(exitCodeOf({ script, tree, earlier, checkout }));
      earlier.push(script);
      return { exitCode, log: exitCode === 127 ? 'bash: line 1: ruff: command not found' : 'error' };
    };
    return work({ root: '/repo', scratch: '/scratch', read: async () => undefined, run });
  };
  const workspace = { headTree: 'head', mergeBase: 'base' };
  return reproduceStep({ workspace, withFolder, findProjects: async () => ({ all: [] }) }, PLAN);
}

test('a step that fails only on the head commit is reproduced, without the slow install step', async () => {
  const result = await reproduce(({ script, tree }) => script === 'check' && tree === 'head');
  expect(result).toMatchObject({ outcome: 'reproduced', step: { withInstalls: false } });
});

test('a failure that does not recur is flaky', async () => {
  expect(await reproduce(({ script, checkout }) => script === 'check' && checkout === 1)).toEqual({ outcome: 'flaky' });
});

test("the job's install step runs if the failed step lacks a program without it", async () => {
  const result = await reproduce(
    ({ script, tree, earlier }) => script === 'check' && (earlier.includes('install') ? tree === 'head' : 127),
  );
  expect(result).toMatchObject({ outcome: 'reproduced', step: { withInstalls: true } });
});

test.each([
  ['a missing program', ({ script }) => script === 'check' && 127, 'It needs `ruff`'],
  ['an earlier step that fails', ({ script }) => script !== 'install', 'The earlier step "build" fails'],
])('%s is not mistaken for a failure that the merge base has too', async (_, exitCodeOf, reason) => {
  expect((await reproduce(exitCodeOf)).obstacle).toContain(reason);
});
