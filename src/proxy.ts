// Sends HTTP requests through the proxy that the environment names. The rules are those of curl and git, so that git
// and Sluice's own requests take the same route.

import { BlockList, isIP } from 'node:net';
import type { Dispatcher, RequestInit as UndiciRequestInit } from 'undici';
import { usageError } from './errors.ts';

type Variables = Readonly<Record<string, string | undefined>>;

interface FetchOptions extends RequestInit {
  /** Node's `fetch` gives up on a server that is silent for five minutes. With this option, only `signal` ends the wait. */
  noIdleTimeout?: boolean;
}

const dispatchers = new Map<string, Dispatcher>();

/** Works like `fetch`, but honours HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY, in upper or lower case. */
export async function fetchWithProxy(input: string | URL | Request, options: FetchOptions = {}): Promise<Response> {
  const { noIdleTimeout = false, ...init } = options;
  const proxy = proxyFor(input instanceof Request ? input.url : input, process.env);
  if (!proxy && !noIdleTimeout) return fetch(input, init);

  // A dispatcher works reliably only with the `fetch` of its own version of undici.
  const { default: undici } = await import('undici');
  const key = `${proxy?.href} ${noIdleTimeout}`;
  let dispatcher = dispatchers.get(key);
  if (!dispatcher) {
    // Many proxies allow a tunnel only to port 443, so a plain HTTP request is forwarded without one.
    const agent = proxy ? new undici.ProxyAgent({ uri: proxy.href, proxyTunnel: false }) : new undici.Agent();
    const timeouts = noIdleTimeout ? { headersTimeout: 0, bodyTimeout: 0 } : {};
    dispatcher = agent.compose((dispatch) => (request, handler) => dispatch({ ...request, ...timeouts }, handler));
    dispatchers.set(key, dispatcher);
  }
  const request = new Request(input, init);
  const { url, method, redirect } = request;
  const body = request.body ? await request.arrayBuffer() : undefined;
  const signal = init.signal ?? (input instanceof Request ? input.signal : undefined);
  const sent: UndiciRequestInit = { method, headers: [...request.headers], body, redirect, signal, dispatcher };
  return (await undici.fetch(url, sent)) as Response;
}

/** Returns the proxy for a request to `address`, or undefined if the request is sent directly. */
export function proxyFor(address: string | URL, env: Variables): URL | undefined {
  const url = new URL(address);
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const named = readVariable(env, name);
  const value = named ?? readVariable(env, 'ALL_PROXY');
  if (!value || isExcluded(url, readVariable(env, 'NO_PROXY') ?? '')) return undefined;
  const withScheme = value.includes('://') ? value : `http://${value}`;
  if (/^https?:/i.test(withScheme) && URL.canParse(withScheme)) return new URL(withScheme);
  // ALL_PROXY often names a SOCKS proxy that is meant for other programs.
  if (!named) return undefined;
  // The value is not shown, because it may contain a password.
  throw usageError(
    `${name} is not the address of an HTTP proxy. Write it as http://HOST:PORT, with any password percent-encoded, or add ${url.hostname} to NO_PROXY.`,
  );
}

/** Returns a sentence for the message about a failed request, or '' if the request did not use a proxy. */
export function describeProxy(address: string | URL, env: Variables = process.env): string {
  const proxy = proxyFor(address, env);
  if (!proxy) return '';
  return `The request went through the proxy ${proxy.host}. Check the proxy, or add ${new URL(address).hostname} to NO_PROXY.`;
}

/** Returns the proxy variables that are set, each in both cases. Git, for example, ignores an upper-case HTTP_PROXY. */
export function proxyVariables(env: Variables): Record<string, string> {
  return Object.fromEntries(
    ['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY', 'NO_PROXY'].flatMap((name) => {
      const value = readVariable(env, name);
      return value ? [name, name.toLowerCase()].map((spelling) => [spelling, value]) : [];
    }),
  );
}

function readVariable(env: Variables, name: string): string | undefined {
  return env[name.toLowerCase()]?.trim() || env[name]?.trim() || undefined;
}

/** An entry of NO_PROXY is `*`, a domain with its subdomains, an IP address or a CIDR range. It may end in a port. */
function isExcluded(url: URL, noProxy: string): boolean {
  const host = url.hostname.replace(/^\[|\]$|\.$/g, '');
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  const entries = noProxy.toLowerCase().match(/[^\s,]+/g) ?? [];
  return entries.some((entry) => {
    if (entry === '*') return true;
    const [, name = entry, entryPort = port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
    if (entryPort !== port) return false;
    if (isIP(host)) return isInRange(host, name.replace(/[[\]]/g, ''));
    return `.${host}`.endsWith(`.${name.replace(/^\*?\.|\.$/g, '')}`);
  });
}

function isInRange(address: string, range: string): boolean {
  const [family, bits] = isIP(address) === 6 ? (['ipv6', 128] as const) : (['ipv4', 32] as const);
  const [, network = '', prefix = bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  if (isIP(network) !== isIP(address) || Number(prefix) > bits) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(prefix), family);
  return list.check(address, family);
}
