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
])('finds a secret of the kind %s in `%s`, and keeps it out of the message', async (rule, line, value) => {
  const found = await findSecrets('config.txt', `\uFEFF😀\r\n${line.replace('%', value)}\r\n`);
  expect(found).toEqual([{ line: 2, endLine: 2, rule, value, message: expect.stringContaining('Revoke it') }]);
  expect(found[0]?.message).not.toContain(value.slice(-6));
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

it('passes over placeholders and account numbers', async () => {
  const text = '_authToken="${NPM_TOKEN}"\n_authToken=\naws_account_id = 123456789012\n';
  expect(await findSecrets('.npmrc', text)).toEqual([]);
});

it('finds a secret at the end of a very long line, and leaves no performance marks behind', async () => {
  expect(await findSecrets('data.json', `${'{"a":"b"},'.repeat(37_000)}"${GITHUB}"`)).toMatchObject([{ line: 1 }]);
  expect(performance.getEntriesByType('mark')).toEqual([]);
});
