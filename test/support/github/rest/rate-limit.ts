const HOUR_SECONDS = 3600;

/** Counts a request against its hourly quota: an installation's, a user's, or that of Actions in one repository. */
export function countRequest(github, token, path) {
  const resource = path === '/graphql' ? 'graphql' : 'core';
  const limit = token.kind === 'actions' ? 1000 : 5000;
  const holder = token.kind === 'actions' ? /^\/repos\/[^/]+\/[^/]+/.exec(path) : token.installation?.id;
  const key = `${token.actor} ${holder} ${resource}`;
  const now = Math.floor(Date.now() / 1000);
  if (!(github.quotaUsed.get(key)?.reset > now)) github.quotaUsed.set(key, { used: 0, reset: now + HOUR_SECONDS });
  const quota = github.quotaUsed.get(key);
  const enforced = github.settings.enforceRateLimit;
  quota.used++;
  return {
    exceeded: enforced && quota.used > limit,
    headers: {
      'x-ratelimit-limit': limit,
      // Clients take any 403 with none remaining for a rate limit, so a quota that is not enforced never shows 0.
      'x-ratelimit-remaining': Math.max(limit - quota.used, enforced ? 0 : 1),
      'x-ratelimit-used': quota.used,
      'x-ratelimit-reset': quota.reset,
      'x-ratelimit-resource': resource,
    },
  };
}
