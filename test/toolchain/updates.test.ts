import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { chooseVersion, findUpdaters } from '../../src/toolchain/updates/choose.ts';
import { runPackageManager } from '../../src/toolchain/updates/updater.ts';
import { fakeDraft } from '../agent/fakes.ts';
import { checkout, works } from './checkout.ts';

const ADD = {
  name: 'add',
  current: '1.0.0',
  range: '^1.0.0',
  dev: false,
  versions: ['0.9.0', '1.0.1', '1.0.2', '1.1.0', '2.0.0', '3.0.0-rc.1'],
};

it.each([
  ['all', true, '<1.0.1', { to: '1.1.0', beyond: '2.0.0' }],
  ['minor', false, '<1.0.1', { to: '1.1.0' }],
  ['major', true, '<1.0.1', { to: '2.0.0' }],
  ['security-only', true, '<1.0.1', { to: '1.0.1' }],
  ['security-only', true, '<2.0.0', { beyond: '2.0.0' }],
  ['security-only', true, '<1.0.0', {}],
] as const)(
  'chooses for the scope %s, ranges respected: %s, with an advisory on %s',
  async (scope, respectRanges, range, chosen) => {
    const advisories = [{ id: '1', package: 'add', title: '', severity: 'high' as const, range, installs: [] }];
    expect(await chooseVersion(ADD, { scope, respectRanges, advisories })).toEqual(chosen);
  },
);

it.skipIf(!works('cargo --version'))('has Cargo move a lockfile to the version that it offers', async () => {
  let versions = ['1.0.0'];
  const server = createServer((request, response) => {
    const entry = (vers: string): string =>
      JSON.stringify({ name: 'adder', vers, deps: [], features: {}, cksum: '0'.repeat(64), yanked: false });
    response.end(request.url?.endsWith('config.json') ? JSON.stringify({ dl: url }) : versions.map(entry).join('\n'));
  });
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const { folder, files, text } = checkout({
    'Cargo.toml': '[package]\nname = "shop"\nversion = "0.1.0"\n[dependencies]\nadder = "1"\n',
    'Cargo.lock': '',
    'src/lib.rs': '',
    '.cargo/config.toml': `[source.crates-io]\nreplace-with = "own"\n[source.own]\nregistry = "sparse+${url}/"\n`,
  });
  await runPackageManager(folder, 'cargo generate-lockfile');
  versions = ['1.0.0', '1.2.0', '2.0.0'];

  const [cargo] = await findUpdaters(files);
  const [adder] = await cargo.list(folder, files, () => {});
  expect(adder).toMatchObject({ name: 'adder', current: '1.0.0', versions: ['1.2.0'] });
  await cargo.apply({ draft: folder, run: (script) => runPackageManager(folder, script) }, [{ ...adder, to: '1.2.0' }]);
  expect(text('Cargo.lock')).toContain('name = "adder"\nversion = "1.2.0"');
});

it.skipIf(!works('python3 -m pip --version'))(
  'has pip list the versions of a pin, and refuse one that it would have to build',
  async () => {
    const env = { PIP_NO_INDEX: '1', PIP_FIND_LINKS: 'packages', PIP_CONFIG_FILE: '/dev/null' };
    const requirements = '\uFEFFadder==1.0  # sums\r\nloose>=2\r\n';
    const { folder, files } = checkout({ 'requirements.txt': requirements, 'packages/adder-1.2.tar.gz': '' }, env);
    const [pip] = await findUpdaters(files);
    const passedOver: string[] = [];
    const [adder] = await pip.list(folder, files, (name) => passedOver.push(name));
    expect([adder.current, adder.versions, passedOver]).toEqual(['1.0', ['1.2'], ['loose']]);

    const path = join(folder.root, 'requirements.txt');
    const draft = { ...files, write: async (changes) => writeFileSync(path, changes.get('requirements.txt')) };
    const applied = pip.apply({ draft, run: (script) => runPackageManager(folder, script) }, [{ ...adder, to: '1.2' }]);
    await expect(applied).rejects.toThrow('No matching distribution found for adder==1.2');
    expect(readFileSync(path, 'utf8')).toBe(requirements.replace('1.0', '1.2'));
  },
);

it('renames the lockfile entry, so that Yarn keeps the chosen version when the range is restored', async () => {
  const entry = (range: string): string => `"@shop/add@${range}":\n  version "1.0.1"\n`;
  const draft = fakeDraft({ 'package.json': '{"dependencies":{"@shop/add":"^1.0.0"}}', 'yarn.lock': '' });
  const [yarn] = await findUpdaters(draft);
  const run = async (): Promise<void> => {
    if (`${await draft.read('yarn.lock')}` === '') draft.contents.set('yarn.lock', Buffer.from(entry('1.0.1')));
  };
  await yarn.apply({ draft, run }, [{ ...ADD, name: '@shop/add', to: '1.0.1' }]);
  expect(`${await draft.read('yarn.lock')}`).toBe(entry('^1.0.1'));
});

it('keeps the line ends of package.json, and names a lockfile that it cannot read', async () => {
  const manifest = '{\r\n  "dependencies": { "add": "^1.0.0" }\r\n}\r\n';
  const draft = fakeDraft({ 'package.json': manifest, 'package-lock.json': '<<<<<<< HEAD' });
  const [npm] = await findUpdaters(draft);
  const applied = npm.apply({ draft, run: async () => {} }, [{ ...ADD, to: '1.1.0' }]);
  await expect(applied).rejects.toThrow('package-lock.json cannot be read');
  expect(`${await draft.read('package.json')}`).toBe(manifest.replace('1.0.0', '1.1.0'));
});
