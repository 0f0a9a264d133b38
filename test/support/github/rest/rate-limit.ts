const HOUR_SECONDS = 3600;

/** Counts a request against an hourly quota. Each installation, each user and each repository's Actions jobs have one. */
export function countRequest(github, token, path) {
  const resource = path === '/graphql' ? 'graphql' : 'core';
  const limit = token.kind === 'actions' ? 1000 : 5000;
  const quotaOwner = token.kind === 'actions' ? /^\/repos\/[^/]+\/[^/]+/.exec(path) : token.installation?.id;
  const key = `${token.actor} ${quotaOwner} ${resource}`;
  const now = Math.floor(Date.now() / 1000);
  if (!(github.quotaUsed.get(key)?.reset > now)) github.quotaUsed.set(key, { used: 0, reset: now + HOUR_SECONDS });
  const quota = github.quotaUsed.get(key);
  const enforced = github.settings.enforceRateLimit;
  quota.used++;
  return {
    exceeded: enforced && quota.used > limit,
    headers: {
      'x-ratelimit-limit': limit,
      // Clients treat any 403 with 0 remaining requests as a rate limit, so this is never 0 unless the limit is enforced.
      'x-ratelimit-remaining': Math.max(limit - quota.used, enforced ? 0 : 1),
      'x-ratelimit-used': quota.used,
      'x-ratelimit-reset': quota.reset,
      'x-ratelimit-resource': resource,
    },
  };
}
