import { randomUUID } from 'node:crypto';

const LOG_PATH = /^\/job-logs\/(\d+)$/;

/** Holds the workflow runs of all repositories, and serves the addresses that the API redirects to for a job's log. */
export function createActions(github) {
  const runs = [];
  /** The requests for a log: `{ job, authorization }`. */
  const downloads = [];
  const findJob = (id) => runs.flatMap(({ jobs }) => jobs).find((job) => job.id === id);

  /**
   * Adds a run with its first attempt. A job is `{ name, steps, log, conclusion }`, and `steps` maps each step's name to its
   * conclusion. By default, the job fails if a step does. The conclusion null means that it is running, and a job without
   * `log` has an expired one.
   */
  function addRun(repo, sha, jobs, { workflow = '.github/workflows/ci.yml', event = 'pull_request' } = {}) {
    const run = { id: github.nextId(), repo, sha, workflow, event, attempt: 0, jobs: [] };
    runs.push(run);
    return rerun(run, jobs);
  }

  function rerun(run, jobs) {
    run.attempt++;
    for (const { steps = {}, ...job } of jobs) {
      const conclusion = Object.values(steps).includes('failure') ? 'failure' : 'success';
      run.jobs.push({ id: github.nextId(), attempt: run.attempt, signature: randomUUID(), conclusion, steps, ...job });
    }
    return run;
  }

  return {
    runs,
    downloads,
    addRun,
    rerun,
    logUrl: (job) => `${github.url}/job-logs/${job.id}?sig=${job.signature}`,
    serves: (url) => LOG_PATH.test(url.pathname),
    serve({ url, headers: { authorization } }) {
      const job = findJob(Number(LOG_PATH.exec(url.pathname)[1]));
      downloads.push({ job: job?.name, authorization });
      if (authorization || url.searchParams.get('sig') !== job?.signature) return { status: 403 };
      return { status: 200, headers: { 'content-type': 'text/plain' }, body: job.log };
    },
  };
}

/** Returns a job's log in the runner's format. A step is `{ run, output, exitCode }`. */
export function runnerLog(...steps) {
  const lines = steps.flatMap(({ run, output = '', exitCode }) => [
    `##[group]Run ${run.split('\n')[0]}`,
    `\x1b[36;1m${run}\x1b[0m`,
    'shell: /usr/bin/bash -e {0}',
    '##[endgroup]',
    output,
    ...(exitCode ? [`##[error]Process completed with exit code ${exitCode}.`] : []),
  ]);
  const text = ["Current runner version: '2.330.0'", ...lines, 'Post job cleanup.', 'Cleaning up orphan processes'];
  return `\ufeff${text.join('\n').replace(/^/gm, '2026-01-05T10:00:00.1234567Z ')}\n`;
}
