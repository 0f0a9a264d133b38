import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest';
import { describeProxy, fetchWithProxy, proxyFor, proxyVariables } from '../src/proxy.ts';
import { createRedactor, secretsInEnvironment } from '../src/text/redact.ts';
import { newFolder } from './support/processes.ts';
import { startProxy } from './support/proxy.ts';

const PROXY = 'http://proxy.test:3128';

describe('the choice of a proxy', () => {
  it.each([
    ['https://a.test', { HTTPS_PROXY: PROXY }, 'proxy.test:3128'],
    ['https://a.test', { HTTPS_PROXY: PROXY, https_proxy: 'lower.test:1' }, 'lower.test:1'],
    ['https://a.test', { HTTPS_PROXY: PROXY, https_proxy: '' }, 'proxy.test:3128'],
    ['http://a.test', { HTTP_PROXY: PROXY }, 'proxy.test:3128'],
    ['http://a.test', { HTTPS_PROXY: PROXY }, undefined],
    ['https://a.test', { all_proxy: PROXY }, 'proxy.test:3128'],
    ['https://a.test', { ALL_PROXY: 'socks5://proxy.test' }, undefined],
  ])('sends %s with %o through %s', (url, env, expected) => {
    expect(proxyFor(url, env)?.host).toBe(expected);
  });

  it.each([
    ['*', 'https://a.test', true],
    ['other.test, A.test', 'https://api.a.test', true],
    ['.a.test', 'https://a.test', true],
    ['*.a.test', 'https://api.a.test', true],
    ['a.test', 'https://nota.test', false],
    ['a.test:443', 'https://a.test', true],
    ['a.test:8443', 'https://a.test', false],
    ['10.0.0.0/8', 'https://10.1.2.3', true],
    ['10.0.0.0/8,2.3,10.0.0.0/99', 'https://11.1.2.3', false],
    ['::1', 'https://[::1]:8443', true],
    ['[::1]:8443', 'https://[::1]:8443', true],
  ])('with NO_PROXY=%s, sends %s directly: %s', (NO_PROXY, url, isDirect) => {
    expect(proxyFor(url, { HTTPS_PROXY: PROXY, NO_PROXY }) === undefined).toBe(isDirect);
  });

  it('gives git both spellings of each variable', () => {
    expect(proxyVariables({ HTTP_PROXY: PROXY, PATH: '/bin' })).toEqual({ HTTP_PROXY: PROXY, http_proxy: PROXY });
  });

  it.each(['http://me:s3cr3t%21pw@proxy.test:3128', 'me:s3cr3t%21pw@proxy.test:3128'])(
    'hides the password in %s',
    (HTTPS_PROXY) => {
      const { redact } = createRedactor(secretsInEnvironment({ HTTPS_PROXY }));
      expect(redact(`${HTTPS_PROXY} s3cr3t!pw`)).not.toContain('s3cr3t');
      expect(describeProxy('https://a.test', { HTTPS_PROXY })).toContain('the proxy proxy.test:3128.');
    },
  );

  it('names a variable that is not an HTTP proxy, without its value', () => {
    const choose = () => proxyFor('https://a.test', { HTTPS_PROXY: 'socks5://me:s3cr3t@proxy.test' });
    expect(choose).toThrow(/^HTTPS_PROXY is not the address of an HTTP proxy(?!.*s3cr3t)/);
  });
});

describe('fetchWithProxy', async () => {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(newFolder(), name));
  const keyOptions = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', key];
  execFileSync('openssl', ['req', '-x509', '-subj', '/CN=localhost', ...keyOptions, '-out', cert], { stdio: 'pipe' });
  const echo = async (request, response) => response.end(`${request.headers['x-name']} ${await text(request)}`);
  const servers = [createServer(echo), createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, echo)];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const [plain, secure] = servers.map(
    (server, index) => `http${index ? 's' : ''}://localhost:${server.address().port}`,
  );
  const proxy = await startProxy([plain, secure], { login: 'me:password' });
  afterEach(() => vi.unstubAllEnvs());
  afterAll(async () => {
    await proxy.close();
    for (const server of servers) server.close().closeAllConnections();
  });
  function useProxy(url) {
    for (const [name, value] of Object.entries({ http_proxy: url, https_proxy: url, no_proxy: 'other.test' }))
      vi.stubEnv(name, value);
    proxy.requests.length = 0;
  }

  it.each([false, true])('logs in and forwards a request, with noIdleTimeout: %s', async (noIdleTimeout) => {
    useProxy(proxy.url);
    const init = { method: 'POST', headers: { 'x-name': 'alice' }, body: 'héllo', noIdleTimeout };
    expect(await (await fetchWithProxy(`${plain}/path`, init)).text()).toBe('alice héllo');
    expect(proxy.requests).toEqual([`POST ${new URL(plain).host}/path`]);
  });

  it("opens a tunnel for HTTPS, and still checks the server's certificate", async () => {
    useProxy(proxy.url);
    await expect(fetchWithProxy(secure)).rejects.toMatchObject({ cause: { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' } });
    expect(proxy.requests).toEqual([`CONNECT ${new URL(secure).host}`]);
  });

  it('fails when the proxy refuses the login', async () => {
    useProxy(proxy.url.replace('password', 'wrong'));
    for (const url of [plain, secure])
      await expect(fetchWithProxy(url)).rejects.toMatchObject({ cause: expect.any(Error) });
    expect(proxy.requests).toEqual([]);
  });
});
