import { STATE } from './scene.ts';

/** Every version of every file on the state branch, with its stored patches decoded. */
export function stateOf(repo) {
  const history = repo.git('log', '--patch', '--text', STATE);
  const patches = [...history.matchAll(/"(ZGlmZi[\w+/=]+)"/g)].map(([, patch]) => atob(patch));
  return [history, ...patches].join('\n');
}

/** All that a job told anyone, by where it went. */
export function everythingSaid({ repo, pr, models }, job) {
  return {
    log: job.stdout + job.stderr,
    summary: job.summary,
    result: JSON.stringify(job.result),
    comments: JSON.stringify([pr.comments, pr.reviews, pr.reviewComments, pr.body]),
    checks: JSON.stringify([repo.checks, repo.statuses]),
    state: repo.head(STATE) ? stateOf(repo) : '',
    models: JSON.stringify(models.calls.map(({ raw }) => raw)),
  };
}

export function placesWith(said, text) {
  return Object.keys(said).filter((place) => said[place].includes(text));
}
