import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { sluiceWith, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { cleanEnv, eventually, newFolder, ROOT, startNode } from '../support/processes.ts';
import { requireProgram } from '../support/programs.ts';
import { TYPO } from '../support/samples.ts';

const SERVER_URL = 'https://sluice.example.com';
const github = await startGitHub();
afterAll(() => github.close());

const enterpriseEnv = () => cleanEnv({ GHE_HOST: new URL(github.url).host, GHE_PROTOCOL: 'http' });

async function startRegister(...flags) {
  const cwd = newFolder();
  const command = startNode('dist/cli.js', ['register', '--url', SERVER_URL, ...flags], { env: enterpriseEnv(), cwd });
  onTestFinished(() => command.child.kill());
  const url = await eventually(() => /http:\/\/127\.0\.0\.1:\d+\//.exec(command.output.stdout)?.[0]);
  return { ...command, cwd, url, settingsFile: join(cwd, '.env') };
}

/** Submits the form in `html` without a browser, and does not follow a redirect. */
function submitForm(html) {
  const action = new URL(/action="(.*?)"/.exec(html)[1], github.url);
  const inputs = [...html.matchAll(/name="(\w+)" value="(.*?)"/g)];
  const body = new URLSearchParams(inputs.map(([, name, value]) => [name, value.replaceAll('&quot;', '"')]));
  return fetch(action, { method: 'POST', body, redirect: 'manual' });
}

/** Creates the App on GitHub, and returns the address to which GitHub redirects the browser. */
async function createApp({ url }) {
  const confirmation = await submitForm(await (await fetch(url)).text());
  return (await submitForm(await confirmation.text())).headers.get('location');
}

test('an App that is registered in a browser passes doctor, and sluice serve answers its webhooks', async ({
  skip,
}) => {
  const browser = await chromium.launch({
    executablePath: requireProgram(['google-chrome', 'chromium', 'chromium-browser'], skip),
    args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    env: cleanEnv(),
  });
  onTestFinished(() => browser.close());
  const { url, cwd, done, settingsFile } = await startRegister('--org', 'acme');
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  await page.goto(url);
  expect(await page.innerText('dl')).toContain(`${SERVER_URL}/api/github/webhooks`);
  await page.getByRole('button', { name: 'Continue to GitHub' }).click();
  await page.getByRole('button', { name: 'Create GitHub App' }).click();
  const installLink = page.getByRole('link', { name: 'Install the App' });
  expect(await installLink.getAttribute('href')).toBe(`${github.url}/apps/sluice/installations/new`);

  const { code, stdout, stderr } = await done;
  expect(code, stderr).toBe(0);
  expect(github.app).toMatchObject({ name: 'Sluice acme', owner: 'acme' });
  expect(statSync(settingsFile).mode & 0o777).toBe(0o600);
  for (const secret of [github.app.webhookSecret, github.app.privateKey.split('\n')[1]])
    expect(stdout + stderr + (await page.content())).not.toContain(secret);

  const pr = github.createRepo().openPull({ files: TYPO });
  const env = cleanEnv({ HOST: '127.0.0.1', PORT: '0' });
  // The file is the only source of the App's address on GitHub.
  expect(readFileSync(settingsFile, 'utf8')).toContain(`GHE_HOST=${new URL(github.url).host}\nGHE_PROTOCOL=http\n`);
  expect((await sluiceWith(env, ['doctor'], { cwd })).stdout).toMatch(/^✓ App: .*\n✓ webhook: /m);
  const app = await startApp(github, env, { cwd });
  await app.process(pr.comment('alice', '/sluice help'));
  expect(pr.comments.at(-1).author).toBe('sluice[bot]');
  await app.stop();
});

test('--print shows app.yml with the addresses that GitHub needs, and GitHub refuses it without them', async () => {
  const cwd = newFolder();
  const { stdout } = await sluiceWith(enterpriseEnv(), ['register', '--url', `${SERVER_URL}/`, '--print'], { cwd });
  const manifest = JSON.parse(stdout);
  const { name: _, ...file } = parse(readFileSync(join(ROOT, 'app.yml'), 'utf8'));
  expect(manifest).toMatchObject({
    ...file,
    url: SERVER_URL,
    hook_attributes: { url: `${SERVER_URL}/api/github/webhooks` },
  });
  expect(readdirSync(cwd)).toEqual([]);

  const post = async (changes) => {
    const body = new URLSearchParams({ manifest: JSON.stringify({ ...manifest, ...changes }) });
    return (await fetch(`${github.url}/settings/apps/new`, { method: 'POST', body })).text();
  };
  expect(await post({})).toContain('Create GitHub App');
  expect(await post({ url: undefined })).toContain(`"url" wasn't supplied`);
  expect(await post({ hook_attributes: { url: 'http://localhost:3000/' } })).toContain('Hook url is not supported');
});

test('a callback needs the right state, and can be reloaded after an outage', async () => {
  const register = await startRegister();
  const callback = await createApp(register);
  const requests = github.requests.length;
  for (const wrong of [callback.replace('state=', 'state=0'), callback.replace(/&state=.*/, '')])
    expect((await fetch(wrong)).status).toBe(400);
  const otherHost = await new Promise((resolve) => get(register.url, { headers: { host: 'example.com' } }, resolve));
  expect(otherHost.statusCode).toBe(403);
  expect(github.requests).toHaveLength(requests);

  github.fail({ method: 'POST', path: /conversions$/, status: 502, times: 2 });
  expect(await (await fetch(callback)).text()).toContain('Reload the page');
  // A settings file that appears during the registration is kept too.
  writeFileSync(register.settingsFile, 'MINE=1\n');
  expect((await fetch(callback)).status).toBe(200);
  expect(await register.done).toMatchObject({ code: 0, stdout: expect.stringContaining('Move that file to .env') });
  expect(readFileSync(register.settingsFile, 'utf8')).toBe('MINE=1\n');
  expect(readFileSync(`${register.settingsFile}.${github.app.id}`, 'utf8')).toContain(github.app.webhookSecret);
});

test('an expired code writes no settings, and the message says what to do', async () => {
  const register = await startRegister();
  const callback = await createApp(register);
  github.registration.expireCodes();
  expect((await fetch(callback)).status).toBe(502);
  expect(await register.done).toMatchObject({ code: 1, stderr: expect.stringContaining('`sluice register` again') });
  expect(existsSync(register.settingsFile)).toBe(false);
});

test.each([
  [['--url', SERVER_URL], '.env already exists'],
  [['--url', 'http://localhost:3000'], 'cannot send webhooks to localhost'],
  [['--url', 'sluice.example.com'], 'must start with https://'],
  [['--url', 'https://user:word@sluice.example.com'], 'must not contain a password'],
  [['--url', SERVER_URL, '--org', 'acme/shop'], "--org must be the organisation's name"],
])('register %j is refused before an App is created', async (flags, message) => {
  const cwd = newFolder();
  writeFileSync(join(cwd, '.env'), 'APP_ID=1\n');
  const result = await sluiceWith(enterpriseEnv(), ['register', ...flags], { cwd });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  expect(readFileSync(join(cwd, '.env'), 'utf8')).toBe('APP_ID=1\n');
});

test('sluice serve without settings points to sluice register', async () => {
  const result = await sluiceWith(enterpriseEnv(), ['serve']);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('sluice register --url') });
});
