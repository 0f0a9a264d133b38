// Runs the queue's jobs. Each job is handled in this process, or dispatched to the repository's workflow.
import { basename } from 'node:path';
import { checkModel } from '../agent/providers.ts';
import { messageOf, SluiceError, toFailure } from '../errors.ts';
import { formatIntent, WORKFLOW_PATHS } from '../github/app-action-protocol.ts';
import { httpStatusOf } from '../github/client.ts';
import { type GitHubContext, openRepositorySource } from '../github/context.ts';
import { handleRequest, reportAbandonedRequest } from '../github/handle-request.ts';
import type { RepositoryClone } from '../github/read/clone.ts';
import { fetchPullRequest } from '../github/read/pull-request.ts';
import { checkHeadSince } from '../github/read/push-time.ts';
import type { RepositoryClient } from '../github/repository-client.ts';
import { type SuiteRerun, suiteRerunRequests } from '../github/webhooks/check-events.ts';
import type { GitHubRequest } from '../github/webhooks/events.ts';
import { withDebugLog } from '../log.ts';
import type { IntentResult } from '../runs/handle-intent.ts';
import { withJobFolder } from '../runs/process/job-folder.ts';
import { probeSandbox } from '../workspace/sandbox/sandbox.ts';
import { DISPATCH_PERMISSIONS, RUN_PERMISSIONS } from './identity.ts';
import { jobTarget, type QueueJob } from './job.ts';
import { connectToRepository, createAppContext, type JobAttempt } from './job-context.ts';
import { createPullEventLimiter, recheckLater } from './pull-events.ts';
import { PermanentJobError, type Postponement } from './queue/queue.ts';
import { type AppService, createErrorLogger, debugSinkFor } from './service.ts';
import { prepareWorkFolder } from './work-folder.ts';

const RATE_LIMIT_DELAY_MS = 5 * 60_000;
const DISPATCH_ADVICE =
  '`runner: actions` needs the workflow that `sluice init` writes, with its `intent` input, on the default branch.';

/** Runs jobs from the queue until the service drains. */
export async function startWorker(service: AppService): Promise<void> {
  const { queue, settings, log, logError } = service;
  const sandbox = await probeSandbox(settings.env);
  if (!sandbox.works) log.warn(`Repositories' commands will be refused. ${sandbox.reason}`);
  for (const model of settings.policy.models) {
    await checkModel(model, settings.env, settings.policy.prices).catch((error: unknown) =>
      logError('warn', error, 'Nodes that call an allowed model will fail.'),
    );
  }
  const workFolder = await prepareWorkFolder(settings.queue.dataDir);
  const limitPullEvents = createPullEventLimiter();

  /** Gives `action` its own logger and redactor, which the debug log then uses too. */
  function withAttempt<Result>(job: QueueJob, signal: AbortSignal, action: (attempt: JobAttempt) => Result): Result {
    const jobLog = log.child({ delivery: job.id, installation: job.work.installation, ...jobTarget(job.work) });
    const redactor = service.newRedactor();
    const logJobError = createErrorLogger(jobLog, redactor);
    const attempt: JobAttempt = { service, job, workFolder, log: jobLog, logError: logJobError, redactor, signal };
    return withDebugLog(debugSinkFor(jobLog, redactor), () => action(attempt));
  }

  async function runAttempt(attempt: JobAttempt, number: number): Promise<Postponement | undefined> {
    const { log, signal } = attempt;
    try {
      const postponement = await limitPullEvents(attempt.job, () => handleJob(attempt));
      if (signal.aborted) log.info('Returned the job to the queue');
      else log.info(postponement ? 'Queued the rest of the job' : 'Finished the job');
      return postponement;
    } catch (error) {
      const { kind, message } = toFailure(error);
      attempt.logError('warn', error, '', { attempt: number, kind });
      if (kind === 'rate_limit') return { delayMs: RATE_LIMIT_DELAY_MS };
      // The queue stores this message, so it must not contain secrets.
      const redacted = attempt.redactor.redact(message);
      if (isPermanentRefusal(error)) throw new PermanentJobError(redacted);
      if (failsJob(error)) throw new SluiceError(kind, redacted);
      log.info('Finished the job');
      return undefined;
    }
  }

  queue.process({
    concurrency: settings.concurrency,
    run: (job, { attempt: number, signal }) => withAttempt(job, signal, (attempt) => runAttempt(attempt, number)),
    onGiveUp: (job, { error, signal }) => withAttempt(job, signal, (attempt) => reportGivenUp(attempt, error)),
  });
}

/** GitHub would refuse the same request again. A 401 can come from a token that is too new, and a 409 from a race. */
function isPermanentRefusal(error: unknown): boolean {
  return error instanceof SluiceError && error.kind === 'refused' && ![401, 409].includes(httpStatusOf(error) ?? 0);
}

/**
 * True if the queue gets the error, and then retries the job or reports that it has failed. Only a change in the
 * repository fixes a usage or configuration error, and that change sends its own webhook.
 */
function failsJob(error: unknown): boolean {
  return !(error instanceof SluiceError && (error.kind === 'usage' || error.kind === 'configuration'));
}

async function handleJob(attempt: JobAttempt): Promise<Postponement | undefined> {
  const { service, job, log } = attempt;
  const { request } = job.work;
  // A wrong APP_ID also gives a 404. This call fails first, so that it is not mistaken for a removed installation.
  await service.identity.fetchLogin();
  const connection = await connectToRepository(attempt, RUN_PERMISSIONS).catch((error: unknown) => {
    if (httpStatusOf(error) !== 404) throw error;
    log.info('The App is no longer installed on this repository');
  });
  if (!connection) return undefined;
  if (request.kind === 'suite') {
    await queueSuiteReruns(attempt, connection, request);
    return undefined;
  }
  const { pending } = await withJobFolder(attempt.workFolder, (folder) =>
    handleOrDispatch(attempt, createAppContext(attempt, connection, folder), request),
  );
  if (!pending) return undefined;
  // An urgent job only records its request. It continues as a normal job, which may run nodes.
  return job.urgent ? { delayMs: 0, demote: true } : recheckLater(job);
}

/** Handles the request in this process, or passes it to the repository's workflow if `runner: actions` is set. */
function handleOrDispatch(attempt: JobAttempt, context: GitHubContext, request: GitHubRequest): Promise<IntentResult> {
  const source = openRepositorySource(context);
  let dispatched: Promise<void> | undefined;
  return handleRequest(context, request, {
    source,
    recordOnly: attempt.job.urgent,
    receivedAt: attempt.job.work.receivedAt,
    willRetry: failsJob,
    async forward() {
      if ((await source.readConfig()).configuration.runner !== 'actions') return false;
      dispatched ??= bindToCurrentHead(context.connection, request).then((bound) =>
        dispatchWorkflow(attempt, source.clone, bound),
      );
      await dispatched;
      // The App does not see the runs of this repository, so it cannot tell whether its insights still hold.
      await context.insightExchange?.share([]);
      return true;
    },
  });
}

/** Starts the repository's workflow with this request. Dispatching it twice is safe, because the Action repeats no work. */
async function dispatchWorkflow(attempt: JobAttempt, clone: RepositoryClone, request: GitHubRequest): Promise<void> {
  const files = await clone.trustedFiles();
  const found = await Promise.all(WORKFLOW_PATHS.map((path) => files.read(path)));
  const workflow = WORKFLOW_PATHS.find((_path, index) => found[index]);
  if (!workflow) throw new SluiceError('configuration', `There is no ${WORKFLOW_PATHS[0]}. ${DISPATCH_ADVICE}`);
  const inputs = { 'pr-number': 'pull' in request ? String(request.pull) : '', intent: formatIntent(request) };
  const { octokit, repo } = await connectToRepository(attempt, DISPATCH_PERMISSIONS);
  const ref = attempt.job.work.repository.defaultBranch;
  await octokit.rest.actions
    .createWorkflowDispatch({ ...repo, workflow_id: basename(workflow), ref, inputs })
    .catch((cause: unknown) => {
      if (![404, 422].includes(httpStatusOf(cause) ?? 0)) throw cause;
      throw new SluiceError('configuration', `${messageOf(cause)} ${DISPATCH_ADVICE}`, { cause });
    });
  attempt.log.info({ workflow }, 'Dispatched the request to the workflow');
}

/**
 * Binds a comment's command to the current head, because the head may move before the workflow gets a runner. If it may
 * have moved already, the command stays unbound and the workflow decides.
 */
async function bindToCurrentHead(connection: RepositoryClient, request: GitHubRequest): Promise<GitHubRequest> {
  if (request.kind !== 'command' || request.issue || request.person.head) return request;
  const { head } = await fetchPullRequest(connection, request.pull);
  const wasSeen = (await checkHeadSince(connection, { pull: request.pull, head, at: request.person.at })) === 'yes';
  return wasSeen ? { ...request, person: { ...request.person, head } } : request;
}

/** A re-run of a whole check suite becomes one job for each of the suite's pipelines. */
async function queueSuiteReruns(attempt: JobAttempt, connection: RepositoryClient, suite: SuiteRerun): Promise<void> {
  const { service, job } = attempt;
  const { octokit, repo } = connection;
  const checks = await octokit.paginate(octokit.rest.checks.listForRef, { ...repo, ref: suite.head, per_page: 100 });
  for (const request of suiteRerunRequests(checks, suite, service.settings.credentials.appId)) {
    const id = request.kind === 'command' ? request.person.id : `${job.id}:group`;
    await service.queue.add({ ...job, id, urgent: false, work: { ...job.work, request } });
  }
}

/**
 * Tells the pull request that its job has failed for good, so that a required status does not stay pending.
 * No node runs and no stored run changes, so a retry of the job continues from the last saved node.
 */
async function reportGivenUp(attempt: JobAttempt, lastError: string): Promise<void> {
  const { request } = attempt.job.work;
  if (request.kind === 'suite') return;
  const reason = new SluiceError(
    'state',
    `The App gave up on this job. ${lastError} Comment /sluice run to try again, or tell the App's operator.`,
  );
  try {
    await withJobFolder(attempt.workFolder, async (folder) => {
      const connection = await connectToRepository(attempt, RUN_PERMISSIONS);
      await reportAbandonedRequest(createAppContext(attempt, connection, folder), request, reason);
    });
  } catch (error) {
    if (error !== reason) attempt.logError('warn', error, 'The failure could not be reported on the pull request.');
  }
}
