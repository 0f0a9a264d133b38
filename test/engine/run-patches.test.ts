import { expect, test } from 'vitest';
import { replayEvents } from '../../src/engine/reducer.ts';
import { listPatches } from '../../src/engine/run-patches.ts';

const patchOf = (tree) => ({ tree, digest: tree, files: [{ path: tree }], preview: '', cut: false });
const edited = (tree) => ({ status: 'success', summary: 'Edited', tree: 'head', patch: patchOf(tree) });
const ended = (status, rest) => ({ status, summary: 'It said no.', tree: 'a', ...rest });

/** Each step is `[id, role, dependsOn, result]`. */
function listFor(steps) {
  const nodes = steps.map(([id, role, dependsOn]) => ({ id, role, dependsOn, onFailure: 'continue' }));
  const start = { type: 'run_started', at: 0, plan: { nodes, notices: [], failOn: 'high' }, subject: {} };
  const ends = steps.map(([node, , , result]) => ({ type: 'node_ended', at: 0, node, result }));
  return listPatches(replayEvents([start, ...ends]));
}

const FIX = ['fix', 'fix', [], edited('a')];

test.each([
  ['a reviewer is last', [['review', 'check', ['fix'], ended('success')]], 'no PRCreator comes after fix', false],
  [
    'a later fix fails',
    [
      ['docs', 'fix', ['fix'], ended('failed')],
      ['push', 'publish', ['docs'], ended('blocked', { summary: 'docs did not pass' })],
    ],
    'push did not run (docs did not pass)',
    false,
  ],
  ['the push is skipped', [['push', 'publish', ['fix'], ended('skipped')]], 'push did not run (It said no)', false],
  ['the push fails', [['push', 'publish', ['fix'], ended('failed')]], 'push failed', false],
  ['a later check fails', [['build', 'check', ['fix'], ended('failed')]], 'build did not pass with it', true],
  [
    'the tests fail',
    [['test', 'check', ['fix'], ended('failed', { test: { tree: 'a', outcome: 'failed', detail: '1 test failed' } })]],
    'with it, 1 test failed',
    true,
  ],
])('the patch is offered if %s', (_name, later, reason, hasProblem) => {
  const patches = listFor([FIX, ...later]);
  expect(patches).toMatchObject([{ state: 'offered', patch: { tree: 'a' }, reason }]);
  expect(patches[0].problem !== undefined).toBe(hasProblem);
});

test('a patch that a later node extended or dropped is not offered', () => {
  expect(listFor([FIX, ['lint', 'fix', ['fix'], edited('b')]]).map(({ patch }) => patch.tree)).toEqual(['b']);
  const dropping = ended('success', { patch: { ...patchOf('head'), files: [] } });
  expect(listFor([FIX, ['test', 'check', ['fix'], dropping]])).toEqual([]);
});
