import { expect, test } from 'vitest';
import { createEnvReader } from '../../src/app/env-reader.ts';
import { readGitHubHost } from '../../src/app/github-host.ts';
import { buildManifest } from '../../src/app/manifest.ts';
import { whyUnreachable } from '../../src/app/webhook-address.ts';

const hostFor = (GHE_HOST) => readGitHubHost(createEnvReader({ GHE_HOST }));

test.each([
  [undefined, 'https://github.com', 'https://api.github.com', 'https://token.actions.githubusercontent.com'],
  ['github.com', 'https://github.com', 'https://api.github.com', 'https://token.actions.githubusercontent.com'],
  ['acme.ghe.com', 'https://acme.ghe.com', 'https://api.acme.ghe.com', 'https://token.actions.acme.ghe.com'],
  ['git.acme.io', 'https://git.acme.io', 'https://git.acme.io/api/v3', 'https://git.acme.io/_services/token'],
])('GHE_HOST=%s gives the addresses of that GitHub', (host, webUrl, apiUrl, oidcIssuer) => {
  expect(hostFor(host)).toMatchObject({ webUrl, apiUrl, oidcIssuer });
});

test.each([
  ['https://a.example/', 'https://a.example/api/github/webhooks'],
  ['https://a.example:8443/sluice', 'https://a.example:8443/sluice/api/github/webhooks'],
  ['https://a.example/api/github/webhooks/', 'https://a.example/api/github/webhooks'],
  ['https://smee.io/abc', 'https://smee.io/abc'],
])('the server %s has the webhook address %s', (server, webhook) => {
  expect(buildManifest(new URL(server)).hook_attributes.url).toBe(webhook);
});

test("the App's name fits GitHub's limit", () => {
  expect(buildManifest(new URL(`https://${'a'.repeat(50)}.example`)).name).toHaveLength(34);
});

test.each([
  [['localhost', 'app.localhost.', '127.0.0.2', '0.0.0.0', '[::1]', '[::ffff:127.0.0.1]'], false, false],
  [['10.1.2.3', '192.168.0.9', '172.20.0.1', '[fd00::1]', 'sluice', 'sluice.internal'], false, true],
  [['sluice.example.com', '203.0.113.7', '[2001:db8::1]'], true, true],
])('%j: reachable from github.com is %s, and from an Enterprise Server %s', (hosts, ...expected) => {
  for (const host of hosts) {
    const isReachable = (github) => whyUnreachable(new URL(`https://${host}`), hostFor(github)) === undefined;
    expect([undefined, 'git.acme.io'].map(isReachable), host).toEqual(expected);
  }
});
