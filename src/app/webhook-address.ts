// The rules for the address to which GitHub sends the App's webhooks.

import { BlockList, isIP } from 'node:net';
import type { GitHubHost } from './github-host.ts';

/** Probot's default path, on which `sluice serve` receives webhooks. */
export const WEBHOOK_PATH = '/api/github/webhooks';

const isLoopback = hostMatcher(/(^|\.)localhost$/, ['127.0.0.0/8', '0.0.0.0/8', '::/127']);
const isPrivate = hostMatcher(/^[^.]+$|\.(local|internal|lan|home\.arpa)$/, [
  ...['10.0.0.0/8', '100.64.0.0/10', '169.254.0.0/16', '172.16.0.0/12', '192.168.0.0/16'],
  ...['fc00::/7', 'fe80::/10'],
]);

/** Returns the webhook address of a server. A smee.io channel forwards webhooks to a path that its client chooses. */
export function webhookAddress(server: URL): string {
  const address = server.href.replace(/\/+$/, '');
  return address.endsWith(WEBHOOK_PATH) || server.hostname === 'smee.io' ? address : address + WEBHOOK_PATH;
}

/** Returns why GitHub cannot send webhooks to this address, or undefined if the address itself does not prevent it. */
export function whyUnreachable({ hostname }: URL, github: GitHubHost): string | undefined {
  const host = hostname.replace(/^\[|[\].]$/g, '');
  if (isLoopback(host)) return `GitHub cannot send webhooks to ${hostname}, which is a loopback address.`;
  if (!github.isServer && isPrivate(host))
    return `GitHub cannot send webhooks to ${hostname}, which is not on the public internet.`;
  return undefined;
}

function hostMatcher(names: RegExp, subnets: string[]): (host: string) => boolean {
  const family = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');
  const addresses = new BlockList();
  for (const [address = '', prefix] of subnets.map((subnet) => subnet.split('/')))
    addresses.addSubnet(address, Number(prefix), family(address));
  return (host) => (isIP(host) ? addresses.check(host, family(host)) : names.test(host));
}
