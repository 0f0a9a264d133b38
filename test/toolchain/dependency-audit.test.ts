import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { findAdvisories, findAudits, locateAdvisories } from '../../src/toolchain/dependency-audit.ts';
import { type Checkout, checkout } from './checkout.ts';

const runAudit = async (audit, place) => locateAdvisories(audit, await findAdvisories(audit, place), place.files);

const ID = 'GHSA-aaaa-bbbb-cccc';
const ADVISORY = { id: 7, title: 'Overflow', url: `https://advisories.test/${ID}`, vulnerable_versions: '<2.0.0' };

/** An npm project in a subfolder, whose registry sends this response to an audit. */
async function npmProject(status: number, answer: object): Promise<Checkout> {
  const server = createServer((request, response) => {
    const audit = request.url?.endsWith('/advisories/bulk');
    response.writeHead(audit ? status : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify(audit ? answer : {}));
  });
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => void server.close());
  const root = { name: 'app', dependencies: { leaky: '1.0.0' } };
  const lock = { lockfileVersion: 3, packages: { '': root, 'node_modules/leaky': { version: '1.0.0' } } };
  return checkout(
    {
      'my app/package.json': JSON.stringify(root),
      'my app/package-lock.json': JSON.stringify(lock, null, 2),
      'my app/.npmrc': 'offline=true\n',
    },
    {
      npm_config_registry: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      npm_config_fetch_retries: '0',
    },
  );
}

it('plans one audit for each changed lockfile', () => {
  expect(findAudits(['a.js', 'web/yarn.lock', 'Cargo.lock', 'not-yarn.lock'])).toEqual([
    { lockfile: 'web/yarn.lock' },
    { lockfile: 'Cargo.lock' },
  ]);
});

it("points npm's advisories at the package's entry, even if the repository sets npm to work offline", async () => {
  const repository = await npmProject(200, { leaky: [{ ...ADVISORY, severity: 'moderate' }] });
  const path = 'my app/package-lock.json';
  expect(await runAudit({ lockfile: path }, repository)).toMatchObject([
    { path, line: 10, endLine: 11, severity: 'medium', category: 'security', rule: ID },
  ]);
  expect(repository.commands).toMatchObject([{ needsNetwork: true, env: { npm_config_ignore_scripts: 'true' } }]);
});

it('rejects with one line when the registry fails', async () => {
  const audit = runAudit({ lockfile: 'my app/package-lock.json' }, await npmProject(503, {}));
  await expect(audit).rejects.toThrow(/^npm audit could not run: [^\n]+$/);
});

const advisory = { ...ADVISORY, module_name: '@a/b', severity: 'high', findings: [{ version: '1.0.0' }] };
const tree = { value: '@a/b', children: { ID: 7, URL: ADVISORY.url, Severity: 'high', 'Tree Versions': ['1.0.0'] } };
const classic = { type: 'auditAdvisory', data: { advisory } };

it.each([
  [
    'pnpm-lock.yaml',
    "packages:\n  '@a/b@1.0.0-rc':\n    x: 1\n  '@a/b@1.0.0':\n",
    [{ advisories: { 7: advisory } }],
    4,
  ],
  ['yarn.lock', '"@a/b@^2":\n  version "2.0.0"\n"@a/b@^1":\n  version "1.0.0"\n', [classic, classic], 3],
  ['yarn.lock', '__metadata:\n  version: 8\n\n"@a/b@npm:^1":\n  version: 1.0.0\n', [tree], 4],
])('finds the affected version in %s', async (lockfile, text, report, line) => {
  const program = `#!/bin/sh\ncat <<END\n${report.map((entry) => JSON.stringify(entry)).join('\n')}\nEND\nexit 1`;
  const repository = checkout({ [lockfile]: text, pnpm: program, yarn: program }, { PATH: '.:/usr/bin:/bin' });
  expect(await runAudit({ lockfile }, repository)).toMatchObject([{ line, rule: ID, severity: 'high' }]);
});

it('rejects a lockfile that has no audit, and reports nothing for a deleted lockfile', async () => {
  const repository = checkout({ 'Cargo.lock': '' });
  await expect(runAudit({ lockfile: 'Cargo.lock' }, repository)).rejects.toThrow('no audit for Cargo.lock');
  expect(await runAudit({ lockfile: 'yarn.lock' }, repository)).toEqual([]);
});
