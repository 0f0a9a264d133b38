import { lookup } from 'node:dns/promises';
import { BlockList, isIP } from 'node:net';
import type { SubmoduleAccess } from '../../workspace/clone/origin.ts';
import { withoutCredentials } from '../../workspace/clone/origin.ts';
import type { Environment } from '../../workspace/git.ts';
import type { GitRemote } from '../../workspace/remote.ts';

const PRIVATE_NETWORKS = [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12', '192.0.0.0/24'],
  ...['192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3', '::/96', '64:ff9b::/96', 'fc00::/7', 'fe80::/9', 'ff00::/8'],
];

/**
 * How the Action and the App fetch submodules. The token goes only to the repository's own host, and is never used
 * for a fork. With `publicHostsOnly`, another host must be reached by HTTPS, at a public address.
 */
export function submoduleAccess(
  own: GitRemote,
  { fork, publicHostsOnly = false }: { fork: boolean; publicHostsOnly?: boolean },
): SubmoduleAccess {
  const home = new URL(own.url);
  return {
    baseUrl: own.url,
    advice: fork
      ? 'Submodules are fetched without credentials for a fork, so a private one is not available.'
      : "Check the URL, and that Sluice's token may read that repository.",
    async remotesFor(given) {
      const url = httpUrlOf(given, home);
      const redirects = { 'http.followRedirects': 'false' };
      if (url?.origin === home.origin) {
        const signedIn = fork ? undefined : own.withUrl?.(url.href);
        // Git would send the token on to the target of a redirect, so only the anonymous attempt follows one.
        return [...(signedIn ? [remoteWith(signedIn, redirects)] : []), remoteWith(anonymous(url), {})];
      }
      if (url && !publicHostsOnly) return [remoteWith(anonymous(url), {})];
      if (url?.protocol !== 'https:')
        throw new Error(`Its URL, ${withoutCredentials(given)}, is not an HTTPS URL. Change it in .gitmodules.`);
      return [remoteWith(anonymous(url), { ...redirects, ...(await pinPublicAddress(url)) })];
    },
  };
}

/** As in `actions/checkout`, an SSH URL on the repository's own host is fetched over HTTPS. */
function httpUrlOf(given: string, home: URL): URL | undefined {
  if (/^https?:\/\//i.test(given)) return URL.canParse(given) ? new URL(withoutCredentials(given)) : undefined;
  const [, host, path] =
    /^(?:ssh|git):\/\/(?:[^/@]+@)?([^/:]+)(?::\d+)?\/(.+)$/.exec(given) ??
    /^[^/@]+@([^/:]+):\/?(.+)$/.exec(given) ??
    [];
  return host?.toLowerCase() === home.hostname ? new URL(`${home.origin}/${path}`) : undefined;
}

/** Git is given the address that was checked, so that a second DNS answer cannot lead it elsewhere. */
async function pinPublicAddress(url: URL): Promise<Record<string, string>> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const addresses = (await lookup(host, { all: true })).map(({ address }) => address);
  if (!addresses.every(isPublicAddress))
    throw new Error(`Its host, ${host}, has a private address, and the App fetches only from public ones.`);
  const listed = addresses.map((address) => (isIP(address) === 6 ? `[${address}]` : address));
  return isIP(host) ? {} : { 'http.curloptResolve': `${host}:${url.port || 443}:${listed.join(',')}` };
}

function isPublicAddress(address: string): boolean {
  const familyOf = (text: string): 'ipv4' | 'ipv6' => (isIP(text) === 6 ? 'ipv6' : 'ipv4');
  const blocked = new BlockList();
  for (const [network = '', bits] of PRIVATE_NETWORKS.map((range) => range.split('/')))
    blocked.addSubnet(network, Number(bits), familyOf(network));
  return !blocked.check(address, familyOf(address));
}

function anonymous(url: URL): GitRemote {
  return { url: url.href, env: async () => ({}) };
}

/** Adds git settings, allows only HTTP, and keeps git from reading the machine's `~/.netrc`. */
function remoteWith(remote: GitRemote, settings: Record<string, string>): GitRemote {
  return {
    url: remote.url,
    async env(options): Promise<Environment> {
      const env = await remote.env(options);
      const first = Number(env.GIT_CONFIG_COUNT ?? 0);
      const added = Object.entries(settings).flatMap(([key, value], index) => [
        [`GIT_CONFIG_KEY_${first + index}`, key],
        [`GIT_CONFIG_VALUE_${first + index}`, value],
      ]);
      return {
        ...env,
        ...Object.fromEntries(added),
        GIT_CONFIG_COUNT: String(first + Object.keys(settings).length),
        GIT_ALLOW_PROTOCOL: 'https:http',
        HOME: '/nonexistent',
      };
    },
  };
}
