import { expect, it } from 'vitest';
import { parseCommand } from '../../src/runs/commands/parse.ts';

it.each([
  ['', { type: 'help' }],
  [
    'RUN tidy --dry-run --param a="b c" --param=d=e=f',
    { pipeline: 'tidy', dryRun: true, params: { a: 'b c', d: 'e=f' } },
  ],
  ['approve ABCDEF --gate tidy/ask', { type: 'approve', digest: 'ABCDEF', pipeline: 'tidy', node: 'ask' }],
  ['approve —gate ask', { type: 'approve', node: 'ask' }],
  ['approve Budget', { type: 'approve_budget' }],
  ['reject', { kind: 'unwanted', reason: '' }],
  ["reject --as Incomplete it's missing --force", { kind: 'incomplete', reason: "it's missing --force" }],
  ['stop tidy', { type: 'stop', pipeline: 'tidy' }],
  ['retry tidy/test', { type: 'retry', pipeline: 'tidy', node: 'test' }],
])('parses "%s"', (line, command) => {
  expect(parseCommand(line)).toMatchObject(command);
});

it.each([
  ['aprove', 'Did you mean `/sluice approve`?'],
  ['constructor', '`/sluice help` lists them'],
  ['approve buget', 'Did you mean "approve budget"?'],
  ['approve abc', 'is not a digest'],
  ['approve abcdef if the tests pass', 'does not take "if the tests pass"'],
  ['approve --gate', '--gate needs a value'],
  ['reject --as incorect why', 'Did you mean "incorrect"?'],
  ['reject --as incorrect', 'Say what is incorrect'],
  ['run --dryrun', 'Did you mean "--dry-run"?'],
  ['run --dry-run=false', '--dry-run takes no value'],
  ['run --param a', 'NAME=VALUE'],
])('rejects "%s"', (line, message) => {
  expect(() => parseCommand(line)).toThrow(message);
});
