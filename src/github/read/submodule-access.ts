import { lookup } from 'node:dns/promises';
import { BlockList, isIP } from 'node:net';
import type { SubmoduleAccess } from '../../workspace/clone/origin.ts';
import { withoutCredentials } from '../../workspace/git.ts';
import type { GitRemote } from '../../workspace/remote.ts';

const PRIVATE_NETWORKS = [
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12', '192.0.0.0/24'],
  ...['192.168.0.0/16', '198.18.0.0/15', '224.0.0.0/3', '::/96', '64:ff9b::/96', 'fc00::/7', 'fe80::/9', 'ff00::/8'],
];

const NO_REDIRECTS = { 'http.followRedirects': 'false' };

/**
 * Decides how the Action and the App fetch submodules. The token is sent only to the repository's own host, and never
 * for a pull request from a fork. With `publicHostsOnly`, any other host must use HTTPS and have a public address.
 */
export function submoduleAccess(
  origin: GitRemote,
  { fork, publicHostsOnly = false }: { fork: boolean; publicHostsOnly?: boolean },
): SubmoduleAccess {
  const originUrl = new URL(origin.url);
  return {
    baseUrl: origin.url,
    advice: fork
      ? 'Submodules are fetched without credentials for a fork, so a private one is not available.'
      : "Check the URL, and that Sluice's token may read that repository.",
    async remotesFor(submoduleUrl) {
      const url = toHttpUrl(submoduleUrl, originUrl);
      if (url?.origin === originUrl.origin) {
        const authenticated = fork ? undefined : origin.withUrl?.(url.href);
        // Git would send the token on to the target of a redirect, so only the anonymous attempt follows redirects.
        return [...(authenticated ? [restrictRemote(authenticated, NO_REDIRECTS)] : []), anonymousRemote(url)];
      }
      if (url && !publicHostsOnly) return [anonymousRemote(url)];
      if (url?.protocol !== 'https:')
        throw new Error(`Its URL, ${withoutCredentials(submoduleUrl)}, is not an HTTPS URL. Change it in .gitmodules.`);
      return [anonymousRemote(url, { ...NO_REDIRECTS, ...(await pinPublicAddress(url)) })];
    },
  };
}

/** As in `actions/checkout`, an SSH URL on the repository's own host is fetched over HTTPS. */
function toHttpUrl(submoduleUrl: string, originUrl: URL): URL | undefined {
  if (/^https?:\/\//i.test(submoduleUrl))
    return URL.canParse(submoduleUrl) ? new URL(withoutCredentials(submoduleUrl)) : undefined;
  const [, host, path] =
    /^(?:ssh|git):\/\/(?:[^/@]+@)?([^/:]+)(?::\d+)?\/(.+)$/.exec(submoduleUrl) ??
    /^[^/@]+@([^/:]+):\/?(.+)$/.exec(submoduleUrl) ??
    [];
  return host?.toLowerCase() === originUrl.hostname ? new URL(`${originUrl.origin}/${path}`) : undefined;
}

/** Returns git settings that pin the host to the checked addresses, so that a second DNS lookup cannot change them. */
async function pinPublicAddress(url: URL): Promise<Record<string, string>> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const addresses = (await lookup(host, { all: true })).map(({ address }) => address);
  if (!addresses.every(isPublicAddress))
    throw new Error(`Its host, ${host}, has a private address, and the App fetches only from public addresses.`);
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

function anonymousRemote(url: URL, settings = {}): GitRemote {
  return restrictRemote({ url: url.href, env: async () => ({}) }, settings);
}

/** Adds git settings to a remote, allows only HTTP and HTTPS, and keeps git from reading the machine's `~/.netrc`. */
function restrictRemote(remote: GitRemote, settings: Record<string, string>): GitRemote {
  return {
    url: remote.url,
    async env(options) {
      const env = { ...(await remote.env(options)) };
      let count = Number(env.GIT_CONFIG_COUNT ?? 0);
      for (const [key, value] of Object.entries(settings)) {
        Object.assign(env, { [`GIT_CONFIG_KEY_${count}`]: key, [`GIT_CONFIG_VALUE_${count}`]: value });
        count++;
      }
      return { ...env, GIT_CONFIG_COUNT: String(count), GIT_ALLOW_PROTOCOL: 'https:http', HOME: '/nonexistent' };
    },
  };
}
