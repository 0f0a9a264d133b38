// Reads the results and the logs of a commit's GitHub Actions jobs.

import pLimit from 'p-limit';
import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import type { JobResult } from '../../nodes/ci/job-results.ts';
import { describeProxy, fetchWithProxy } from '../../proxy.ts';
import { WORKFLOW_PATHS } from '../app-action-protocol.ts';
import { type GitHubClient, httpStatusOf, withRetries } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { isWorkflowPath } from '../workflow-files.ts';

type Repo = RepositoryClient['repo'];

const MAX_RUNS = 50;
/** A job stops soon after a step fails, so the cause is near the end of its log. */
const MAX_LOG_BYTES = 4_000_000;
const DOWNLOAD_TIMEOUT_MS = 120_000;
/** GitHub can list the check runs that Sluice creates among the jobs of another workflow. */
const SLUICE_CHECK = /^sluice \/ /;
const OUTCOMES: Record<string, JobResult['outcome']> = { success: 'passed', failure: 'failed', timed_out: 'failed' };

/** Returns the newest result of each job. It leaves out skipped jobs, Sluice's workflow, and GitHub's built-in workflows. */
export async function fetchJobResults(connection: RepositoryClient, commit: string): Promise<JobResult[]> {
  try {
    const octokit = (await connection.connectToActions?.()) ?? connection.octokit;
    return await listJobs(octokit, connection.repo, commit);
  } catch (cause) {
    const isRefusal = cause instanceof SluiceError && cause.kind === 'refused';
    if (!isRefusal || ![403, 404, 422].includes(httpStatusOf(cause) ?? 0)) throw cause;
    const remedy = connection.isApp
      ? "Give the App the permission `actions: read`, and accept it in the installation's settings."
      : "Add `actions: read` under `permissions` in Sluice's workflow.";
    throw new SluiceError('refused', `Sluice may not read this repository's workflow runs. ${remedy}`, { cause });
  }
}

async function listJobs(octokit: GitHubClient, repo: Repo, commit: string): Promise<JobResult[]> {
  const { actions } = octokit.rest;
  const { data } = await actions.listWorkflowRunsForRepo({ ...repo, head_sha: commit, per_page: 100 });
  const runs = data.workflow_runs
    .filter(({ head_sha: sha = commit }) => sha === commit)
    .map(({ id, event, path }) => ({ id, event, workflow: path?.replace(/@.*/, '') }))
    .filter(({ workflow }) => !workflow || (isWorkflowPath(workflow) && !WORKFLOW_PATHS.includes(workflow)))
    .sort((a, b) => b.id - a.id)
    .slice(0, MAX_RUNS);
  const jobsByRun = await pLimit(4).map(runs, async (run) => {
    const query = { ...repo, run_id: run.id, filter: 'latest' as const, per_page: 100 };
    const jobs = await octokit.paginate(actions.listJobsForWorkflowRun, query);
    return jobs.sort((a, b) => (b.run_attempt ?? 1) - (a.run_attempt ?? 1)).map((job) => ({ run, job }));
  });
  // An event such as a new label can start a run that skips every job. Such a run does not replace an earlier result.
  const started = jobsByRun.flat().filter(({ job }) => job.conclusion !== 'skipped' && !SLUICE_CHECK.test(job.name));
  return unique(started, ({ run, job }) => JSON.stringify([run.workflow, run.event, job.name])).map(({ run, job }) => ({
    workflow: run.workflow,
    name: job.name,
    outcome: job.conclusion ? (OUTCOMES[job.conclusion] ?? 'cancelled') : 'running',
    steps: (job.steps ?? []).map(({ name, conclusion }) => ({ name, outcome: stepOutcome(conclusion) })),
    readLog: () => withRetries(() => downloadLog(octokit, repo, job.id)),
  }));
}

function stepOutcome(conclusion: string | null): JobResult['steps'][number]['outcome'] {
  if (conclusion === 'skipped') return 'skipped';
  return OUTCOMES[conclusion ?? ''] === 'failed' ? 'failed' : 'other';
}

/** The API redirects to a signed address. The redirect is followed here, so that the token is never sent there. */
async function downloadLog(octokit: GitHubClient, repo: Repo, job: number): Promise<string> {
  const request = { redirect: 'manual' as const, parseSuccessResponseBody: false };
  const { headers, data, url } = await octokit.rest.actions.downloadJobLogsForWorkflowRun({
    ...repo,
    job_id: job,
    request,
  });
  const body = data as ReadableStream<Uint8Array> | null;
  const address = new URL(headers.location ?? url, url);
  try {
    if (!headers.location) return await readEnd(body);
    await body?.cancel();
    const response = await fetchWithProxy(address, { signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS) });
    if (response.ok) return await readEnd(response.body);
    await response.body?.cancel();
    const kind = response.status >= 500 ? 'transient_error' : 'refused';
    throw new SluiceError(kind, `${address.host} answered ${response.status} to the request for the log.`);
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause;
    // The address contains a signature, so only its host is shown.
    const message = `The log could not be downloaded from ${address.host}. ${describeProxy(address)}`;
    throw new SluiceError('transient_error', message.trim());
  }
}

/** Keeps only the last whole lines in memory, because a log can have hundreds of megabytes. */
async function readEnd(body: AsyncIterable<Uint8Array> | null): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  let isCut = false;
  for await (const chunk of body ?? []) {
    chunks.push(chunk);
    bytes += chunk.length;
    while (bytes > MAX_LOG_BYTES && chunks.length > 1) {
      bytes -= chunks.shift()?.length ?? 0;
      isCut = true;
    }
  }
  const text = Buffer.concat(chunks).toString();
  return isCut ? text.slice(text.indexOf('\n') + 1) : text;
}
