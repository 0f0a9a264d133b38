import { basename } from 'node:path';
import { messageOf, SluiceError } from '../errors.ts';
import { formatIntent, WORKFLOW_PATHS } from '../github/app-action-protocol.ts';
import { httpStatusOf } from '../github/client.ts';
import type { RepositoryClone } from '../github/read/clone.ts';
import { fetchPullRequest } from '../github/read/pull-request.ts';
import type { RepositoryClient } from '../github/repository-client.ts';
import type { GitHubRequest } from '../github/webhooks/events.ts';
import { DISPATCH_PERMISSIONS } from './identity.ts';
import { connectToRepository, type JobAttempt } from './job-context.ts';

const ADVICE =
  '`runner: actions` needs the workflow that `sluice init` writes, with its `intent` input, on the default branch.';

/** Starts the repository's workflow with this request. Dispatching it twice is safe, because the Action repeats no work. */
export async function dispatchWorkflow(
  attempt: JobAttempt,
  { connection, clone, request }: { connection: RepositoryClient; clone: RepositoryClone; request: GitHubRequest },
): Promise<void> {
  const files = await clone.trustedFiles();
  const found = await Promise.all(WORKFLOW_PATHS.map((path) => files.read(path)));
  const workflow = WORKFLOW_PATHS.find((_path, index) => found[index]);
  if (!workflow) throw new SluiceError('configuration', `There is no ${WORKFLOW_PATHS[0]}. ${ADVICE}`);
  const inputs = {
    'pr-number': 'pull' in request ? String(request.pull) : '',
    intent: formatIntent(await bindToCurrentHead(connection, request)),
  };
  const { octokit, repo } = await connectToRepository(attempt, DISPATCH_PERMISSIONS);
  const ref = attempt.job.work.repository.defaultBranch;
  await octokit.rest.actions
    .createWorkflowDispatch({ ...repo, workflow_id: basename(workflow), ref, inputs })
    .catch((cause: unknown) => {
      if (![404, 422].includes(httpStatusOf(cause) ?? 0)) throw cause;
      throw new SluiceError('configuration', `${messageOf(cause)} ${ADVICE}`, { cause });
    });
  attempt.log.info({ workflow }, 'Dispatched the request to the workflow');
}

/** Binds a comment's command to the current head, because the head may move before the workflow gets a runner. */
async function bindToCurrentHead(connection: RepositoryClient, request: GitHubRequest): Promise<GitHubRequest> {
  if (request.kind !== 'command' || request.issue || request.person.head) return request;
  const { head } = await fetchPullRequest(connection, request.pull);
  return { ...request, person: { ...request.person, head } };
}
