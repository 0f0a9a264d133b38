import { graphqlBreaches } from './graphql.js';
import { restBreaches } from './rest.js';

export const breachesOf = (request) =>
  request.method === 'POST' && request.path === '/graphql' ? graphqlBreaches(request.body) : restBreaches(request);

/** Takes each test file's `{ test, requests }`, and names each breach once, with a test that shows it. */
export function judge(records) {
  const seen = new Set();
  const breaches = new Map();
  for (const { test, requests } of records) {
    for (const request of requests) {
      const key = JSON.stringify(request);
      if (!seen.has(key)) for (const breach of breachesOf(request)) breaches.set(breach, test);
      seen.add(key);
    }
  }
  if (breaches.size === 0)
    return { passed: true, report: `All ${seen.size} distinct requests fit GitHub's contracts.` };
  const lines = [...breaches].map(([breach, test]) => `  ${breach} (${test})`);
  return { passed: false, report: ["FAIL  Requests break GitHub's contracts:", ...lines].join('\n') };
}
