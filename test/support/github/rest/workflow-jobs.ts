import { ApiError, orNotFound } from '../api-error.ts';
import { page, route } from './route.ts';

const runsOf = ({ github, repo }) => github.actions.runs.filter((run) => run.repo === repo);
const statusOf = (conclusion) => (conclusion === null ? 'in_progress' : 'completed');

function serializeRun({ id, sha, workflow, event, attempt }) {
  return { id, head_sha: sha, path: workflow, event, run_attempt: attempt };
}

function serializeJob(run, { id, name, attempt, conclusion, steps }) {
  return {
    id,
    run_id: run.id,
    run_attempt: attempt,
    head_sha: run.sha,
    name,
    status: statusOf(conclusion),
    conclusion,
    steps: Object.entries({ 'Set up job': 'success', ...steps }).map(([name, conclusion], index) => ({
      name,
      number: index + 1,
      status: statusOf(conclusion),
      conclusion,
    })),
  };
}

export const workflowJobRoutes = [
  route('GET ~/actions/runs', 'actions', (call) => {
    const runs = runsOf(call).filter(({ sha }) => sha === (call.query.head_sha ?? sha));
    return page(call, runs.toReversed(), serializeRun, (items) => ({ total_count: runs.length, workflow_runs: items }));
  }),

  route('GET ~/actions/runs/#id/jobs', 'actions', (call) => {
    const run = orNotFound(runsOf(call).find(({ id }) => id === Number(call.params.id)));
    const jobs = run.jobs.filter(({ attempt }) => call.query.filter === 'all' || attempt === run.attempt);
    const serialize = (job) => serializeJob(run, job);
    return page(call, jobs, serialize, (items) => ({ total_count: jobs.length, jobs: items }));
  }),

  route('GET ~/actions/jobs/#id/logs', 'actions', (call) => {
    const jobs = runsOf(call).flatMap((run) => run.jobs);
    const job = orNotFound(jobs.find(({ id }) => id === Number(call.params.id)));
    if (job.log === undefined) throw new ApiError(410, 'Gone');
    return { status: 302, headers: { location: call.github.actions.logUrl(job) } };
  }),
];
