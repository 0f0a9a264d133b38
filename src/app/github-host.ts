import type { EnvReader } from './env-reader.ts';

/** The GitHub that the App is registered on. */
export interface GitHubHost {
  webUrl: string;
  apiUrl: string;
  /** The default issuer of its workflows' OIDC tokens. */
  oidcIssuer: string;
  /** True for a GitHub Enterprise Server, which can send webhooks to private addresses. */
  isServer: boolean;
}

/** Reads GHE_HOST and GHE_PROTOCOL. They can name github.com, a GHE.com subdomain or a GitHub Enterprise Server. */
export function readGitHubHost({ text, addProblem }: EnvReader): GitHubHost {
  const host = text('GHE_HOST')?.toLowerCase() ?? 'github.com';
  if (host === 'github.com' || /^[\w-]+\.ghe\.com$/.test(host)) {
    const oidcIssuer = `https://token.actions.${host === 'github.com' ? 'githubusercontent.com' : host}`;
    return { webUrl: `https://${host}`, apiUrl: `https://api.${host}`, oidcIssuer, isServer: false };
  }
  const webUrl = `${text('GHE_PROTOCOL') ?? 'https'}://${host}`;
  if (!/^https?:\/\/[^/?#@]+$/.test(webUrl) || !URL.canParse(webUrl))
    addProblem('GHE_HOST must be a host such as github.example.com, and GHE_PROTOCOL https or http.');
  return { webUrl, apiUrl: `${webUrl}/api/v3`, oidcIssuer: `${webUrl}/_services/token`, isServer: true };
}
