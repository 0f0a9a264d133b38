import { graphqlViolations } from './graphql.js';
import { restViolations } from './rest.js';

export const findViolations = (request) =>
  request.method === 'POST' && request.path === '/graphql' ? graphqlViolations(request.body) : restViolations(request);

/** Takes each test file's `{ test, requests }`, and reports each violation once, with a file that caused it. */
export function validateRequests(records) {
  const seen = new Set();
  const violations = new Map();
  for (const { test, requests } of records) {
    for (const request of requests) {
      const key = JSON.stringify(request);
      if (!seen.has(key)) for (const violation of findViolations(request)) violations.set(violation, test);
      seen.add(key);
    }
  }
  if (violations.size === 0)
    return { passed: true, report: `All ${seen.size} distinct requests fit GitHub's contracts.` };
  const lines = [...violations].map(([violation, test]) => `  ${violation} (${test})`);
  return { passed: false, report: ["FAIL  Requests break GitHub's contracts:", ...lines].join('\n') };
}
