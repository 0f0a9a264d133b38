const lists = [];

/** Gives a local GitHub its list of requests, which is held against GitHub's contracts when the tests end. */
export function recordedRequests() {
  const requests = [];
  lists.push(requests);
  return requests;
}

/** What every local GitHub of this test file was asked, without the tokens. */
export const allRequests = () => lists.flat().map(({ method, path, query, body }) => ({ method, path, query, body }));
