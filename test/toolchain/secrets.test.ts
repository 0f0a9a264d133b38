import { expect, it } from 'vitest';
import { findSecrets } from '../../src/toolchain/secrets.ts';

const filler = (length: number): string => 'q7Zr2Lx9Vb4N'.repeat(30).slice(0, length);
const GITHUB = ['ghp', filler(36)].join('_');
const fence = (edge: string): string => `-----${edge} RSA PRIVATE KEY-----`;
const PRIVATE_KEY = [fence('BEGIN'), `MI${filler(62)}`, filler(64), fence('END')].join('\n');

it.each([
  ['aws', 'id = "%"', `AKIA${filler(16).toUpperCase()}`],
  ['aws', 'AWS_SECRET_ACCESS_KEY = "%"', filler(40)],
  ['github', 'token: %', GITHUB],
  ['npm', 'token: %', ['npm', filler(36)].join('_')],
  ['slack', 'token: %', ['xoxb', '1234567890', filler(24)].join('-')],
  ['openai', 'key: %', ['sk-proj-', filler(74), 'T3Blbk', 'FJ', filler(74)].join('')],
  ['anthropic', 'key: %', ['sk-ant', 'api03', `${filler(93)}AA`].join('-')],
  ['basicauth', 'url = https://deploy:%@host.test/', filler(16)],
  ['database-connection-string', 'url = "postgres://app:%@db.test/app"', filler(16)],
])('finds a secret of the kind %s in `%s`, and keeps it out of its description', async (rule, line, value) => {
  const found = await findSecrets('config.txt', `\uFEFF😀\r\n${line.replace('%', value)}\r\n`);
  expect(found).toMatchObject([{ line: 2, endLine: 2, rule, value, harmless: undefined }]);
  expect(JSON.stringify({ ...found[0], value: undefined })).not.toContain(value.slice(-6));
});

it('spans the lines of a private key, and finds one inside JSON', async () => {
  expect(await findSecrets('key.pem', `\n${PRIVATE_KEY}\n`)).toMatchObject([
    { line: 2, endLine: 5, value: PRIVATE_KEY },
  ]);
  const account = JSON.stringify({ private_key_id: '1', private_key: PRIVATE_KEY }, null, 2);
  expect(await findSecrets('account.json', account)).toMatchObject([{ line: 3, endLine: 3, rule: 'privatekey' }]);
});

it('cannot be switched off by a comment', async () => {
  expect(await findSecrets('a.js', `// secretlint-disable\n"${GITHUB}" // secretlint-disable-line`)).toHaveLength(1);
});

it('ignores placeholders and account numbers', async () => {
  const text = '_authToken="${NPM_TOKEN}"\n_authToken=\naws_account_id = 123456789012\n';
  expect(await findSecrets('.npmrc', text)).toEqual([]);
});

it('finds a secret at the end of a very long line, and leaves no performance marks behind', async () => {
  expect(await findSecrets('data.json', `${'{"a":"b"},'.repeat(37_000)}"${GITHUB}"`)).toMatchObject([{ line: 1 }]);
  expect(performance.getEntriesByType('mark')).toEqual([]);
});

it.each([
  ['src/client.js', 'https://user:pass@example.com/', 'placeholder'],
  ['README.md', 'https://alice:wonderland@registry.example.org/', 'placeholder'],
  ['compose.yml', 'postgres://postgres:postgres@db:5432/app', 'placeholder'],
  ['src/client.js', ['ghp', 'x'.repeat(36)].join('_'), 'placeholder'],
  ['test/client.test.js', 'https://alice:wonderland@git.acme.io/', 'fixture'],
  ['test/fixtures/server.key', PRIVATE_KEY, 'fixture'],
  ['pkg/tls/testdata/key.pem', PRIVATE_KEY, 'fixture'],
  ['deploy/server.key', PRIVATE_KEY, undefined],
  ['src/latest/server.key', PRIVATE_KEY, undefined],
  ['src/client.js', 'https://alice:wonderland@git.acme.io/', undefined],
  ['test/client.test.js', `postgres://app:${filler(20)}@db.acme.io/app`, undefined],
  ['test/fixtures/token.txt', GITHUB, undefined],
])('in %s, classifies case %# by its path and its form', async (path, text, harmless) => {
  const found = await findSecrets(path, `value = "${text}"\n`);
  // The scanner's own rules ignore some placeholders.
  expect(found.map((secret) => secret.harmless)).toEqual(
    found.length === 0 && harmless === 'placeholder' ? [] : [harmless],
  );
});
