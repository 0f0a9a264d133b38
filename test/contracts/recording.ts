const lists = [];

/** Returns a list for a local GitHub server's requests. They are validated against GitHub's schemas after the tests. */
export function recordedRequests() {
  const requests = [];
  lists.push(requests);
  return requests;
}

/** Returns the requests that all local GitHub servers of this test file received, without their tokens. */
export const allRequests = () => lists.flat().map(({ method, path, query, body }) => ({ method, path, query, body }));
