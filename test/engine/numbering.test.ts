import { expect, it } from 'vitest';
import { listNumberedFixes } from '../../src/engine/numbering.ts';
import { replayEvents } from '../../src/engine/reducer.ts';
import { HEAD, planOf } from '../runs/fixtures.ts';

const finding = (fingerprint, severity) => ({
  ...{ fingerprint, severity, path: `${fingerprint}.js`, line: 1, endLine: 1 },
  ...{ category: 'bugs', message: fingerprint, source: 'lint' },
});

it.each([
  ['by their findings', true, [[2], [3]]],
  ['in order if an earlier release started the run, as its comment did', undefined, [[1], [2]]],
])('numbers the fixes %s', (_how, numbersFindings, numbers) => {
  const plan = planOf(['fix', 'push'], { role: 'publish' });
  const result = {
    status: 'success',
    summary: '',
    findings: [finding('unfixed', 'high'), finding('fixed', 'low')],
    fixes: [
      { id: 'fix', title: 'Fix it', paths: ['fixed.js'], findings: ['fixed'] },
      { id: 'format', title: 'Format', paths: ['fixed.js'], findings: [] },
    ],
  };
  const run = replayEvents([
    { type: 'run_started', at: 0, id: 'r', plan, subject: { pull: 1, head: HEAD }, estimate: {}, numbersFindings },
    { type: 'node_ended', at: 0, node: 'fix', result },
  ]);
  expect(listNumberedFixes(run, { id: 'push', gate: { patch: {} } }).map((fix) => fix.numbers)).toEqual(numbers);
});
