import { posix } from 'node:path';

/** For each service that builds pushed branches, whether it skips a commit. The rules are from its documentation. */
const SKIPS = {
  actions: ({ message }) => /\[(skip ci|ci skip|no ci|skip actions|actions skip)\]/.test(message),
  netlify: ({ message }) => /\[skip (ci|netlify)\]/.test(message),
  cloudflare: ({ message }) => /^\[(ci[ -]skip|skip[ -]ci|cf-pages-skip)\]/i.test(message),
  amplify: ({ message }) => message.endsWith('[skip-cd]'),
  vercel: ({ read }) => JSON.parse(read('vercel.json') ?? '{}').git?.deploymentEnabled === false,
};

/** Lists the builds that clients' pushes have started, as `{ service, ref }`. `root` is the project's root directory. */
export function startedBuilds(repo, root = '.') {
  return repo.pushes.flatMap(({ ref, new: sha }) => {
    const commit = {
      message: repo.git('log', '-1', '--format=%B', sha),
      read: (path) => repo.read(sha, posix.join(root, path)),
    };
    return Object.keys(SKIPS).flatMap((service) => (SKIPS[service](commit) ? [] : [{ service, ref }]));
  });
}
