import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { DISPATCH_PERMISSIONS, RUN_PERMISSIONS, TEAM_PERMISSIONS } from '../../src/app/identity.ts';
import { receiveWebhooks } from '../../src/app/webhooks.ts';

const text = readFileSync(new URL('../../app.yml', import.meta.url), 'utf8');
const manifest = parse(text);

it('subscribes to the events that have a handler, and to no others', () => {
  const handled = [];
  receiveWebhooks({ on: (names) => handled.push(names) }, {});
  const events = new Set(handled.flat().map((name) => name.split('.')[0]));
  // GitHub sends the events about installations to every App, and a manifest may not list them.
  expect(manifest.default_events).toEqual([...events].filter((name) => !name.startsWith('installation')).sort());
});

it('asks for exactly the permissions that its tokens and its events need', () => {
  const forEvents = { merge_queues: 'read', metadata: 'read' };
  expect(manifest.default_permissions).toEqual({
    ...forEvents,
    ...RUN_PERMISSIONS,
    ...DISPATCH_PERMISSIONS,
    ...TEAM_PERMISSIONS,
  });
});

it('is private, and gives a reason for each event and permission', () => {
  expect(manifest.public).toBe(false);
  expect(text.split('\n').filter((line) => line.startsWith('  ') && !/ # \S/.test(line))).toEqual([]);
});
