import { STATE_BRANCH } from './scenario.ts';

export const findNode = (result, id) => result.nodes.find((node) => node.id === id);

/** Returns the `left_out` list of a run's JSON result, with one line for each entry. */
export const leftOutText = (result) => result.left_out.map(({ what, reason }) => `${what}: ${reason}`).join('\n');

/** Returns every version of every file on the state branch as text, with the stored patches decoded. */
export function stateHistory(repo) {
  const history = repo.git('log', '--patch', '--text', STATE_BRANCH);
  const patches = [...history.matchAll(/"(ZGlmZi[\w+/=]+)"/g)].map(([, patch]) => atob(patch));
  return [history, ...patches].join('\n');
}

/** Returns everything that a job wrote or sent, as one string for each destination. */
export function collectOutputs({ repo, pr, models }, job) {
  return {
    log: job.stdout + job.stderr,
    summary: job.summary,
    result: JSON.stringify(job.result),
    comments: JSON.stringify([pr.comments, pr.reviews, pr.reviewComments, pr.body]),
    checks: JSON.stringify([repo.checks, repo.statuses]),
    state: repo.head(STATE_BRANCH) ? stateHistory(repo) : '',
    models: JSON.stringify(models.calls.map(({ raw }) => raw)),
  };
}

/** Returns the names of the destinations in the result of `collectOutputs` that contain `text`. */
export function outputsContaining(outputs, text) {
  return Object.keys(outputs).filter((destination) => outputs[destination].includes(text));
}
