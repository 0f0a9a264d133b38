import { expect, it } from 'vitest';
import { formatCheckId } from '../../src/github/report/check-id.ts';
import { parseCheckWebhook } from '../../src/github/webhooks/check-events.ts';

const ABOUT = { pull: 7, pipeline: 'tidy', run: 'r1', node: 'gate', digest: 'abcdef12' };

function requestFor(button, { about = ABOUT, app = 1, sender = 'alice' } = {}) {
  const check_run = { head_sha: 'head', external_id: formatCheckId(about), app: { id: app } };
  const action = button
    ? { action: 'requested_action', requested_action: { identifier: button } }
    : { action: 'rerequested' };
  return parseCheckWebhook({ ...action, check_run, sender: { login: sender } }, { appId: 1, delivery: 'd', at: 5 });
}

it.each([
  ['approve', ABOUT, { type: 'approve', pipeline: 'tidy', node: 'gate', digest: 'abcdef12' }],
  ['reject', ABOUT, { type: 'reject', pipeline: 'tidy', node: 'gate', kind: 'unwanted' }],
  ['retry', ABOUT, { type: 'retry', pipeline: 'tidy', node: 'gate' }],
  ['raise', { ...ABOUT, node: undefined }, { type: 'approve_budget', pipeline: 'tidy' }],
  [undefined, ABOUT, { type: 'retry', pipeline: 'tidy', node: 'gate' }],
  [undefined, { ...ABOUT, node: undefined }, { type: 'run', pipeline: 'tidy' }],
])('reads the button or re-run %s as a command bound to its run, head and digest', (button, about, command) => {
  const { pull, person, command: actual } = requestFor(button, { about });
  expect([pull, person]).toEqual([
    7,
    { id: 'button:d', by: 'alice', at: 5, head: 'head', run: 'r1', digest: 'abcdef12' },
  ]);
  expect(actual).toMatchObject(command);
});

it("ignores another App's check, a bot, an unknown button, and an approval with no digest", () => {
  const requests = [
    requestFor('approve', { app: 2 }),
    requestFor('approve', { sender: 'other[bot]' }),
    requestFor('merge'),
    requestFor('approve', { about: { ...ABOUT, digest: undefined } }),
  ];
  expect(requests).toEqual([undefined, undefined, undefined, undefined]);
});
