import { expect, it } from 'vitest';
import { formatIntent, parseIntent } from '../../src/github/app-action-protocol.ts';
import { parseCommand } from '../../src/runs/commands/parse.ts';

const gate = { pipeline: 'pr-review', node: 'approval' };

it.each([
  { type: 'approve' },
  { type: 'approve', ...gate, digest: 'abcdef123456' },
  { type: 'reject', kind: 'unwanted', reason: '' },
  { type: 'reject', kind: 'unwanted', reason: '', ...gate },
  { type: 'approve_budget', pipeline: 'pr-review' },
  { type: 'retry', ...gate },
  { type: 'run', pipeline: 'pr-review', params: {}, dryRun: false },
])('sends the command of a button or label to a workflow as text that means the same: %j', (command) => {
  const { lines } = parseIntent(formatIntent({ kind: 'command', pull: 1, person: {}, lines: [], command }));
  expect(lines.map(parseCommand)).toEqual([command]);
});
