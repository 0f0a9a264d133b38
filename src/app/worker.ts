import { setMaxListeners } from 'node:events';
import { checkModel } from '../agent/providers.ts';
import { SluiceError, toFailure } from '../errors.ts';
import { httpStatusOf } from '../github/client.ts';
import { type HandleOptions, handleRequest } from '../github/handle-request.ts';
import { type GitHubContext, openRepositorySource } from '../github/platform.ts';
import type { RepositoryClient } from '../github/repository-client.ts';
import { type SuiteRerun, suiteRerunRequests } from '../github/webhooks/check-events.ts';
import type { GitHubRequest } from '../github/webhooks/events.ts';
import type { IntentResult } from '../runs/handle-intent.ts';
import { LEAVE_FOR_NEXT_JOB } from '../runs/ports.ts';
import { withJobFolder } from '../runs/process/job-folder.ts';
import { probeSandbox } from '../workspace/sandbox/sandbox.ts';
import { dispatchWorkflow } from './dispatch.ts';
import { giveUp } from './give-up.ts';
import { RUN_PERMISSIONS } from './identity.ts';
import { createQueueJob, type JobPayload } from './job.ts';
import { connectToRepository, createAppContext, type JobAttempt } from './job-context.ts';
import type { Again, QueueJob } from './queue/queue.ts';
import type { AppService } from './service.ts';
import { prepareWorkFolder } from './work-folder.ts';

const WHILE_HELD_MS = { least: 2000, most: 60_000 };
const WHILE_RATE_LIMITED_MS = 5 * 60_000;

/** Takes jobs from the queue until the service drains. */
export async function startWorker(service: AppService): Promise<void> {
  const { queue, settings } = service;
  const sandbox = await probeSandbox(settings.env);
  if (!sandbox.works) service.log.warn(`Repositories' commands will be refused. ${sandbox.reason}`);
  for (const model of settings.policy.models) {
    await checkModel(model, settings.env, settings.policy.prices).catch((error: unknown) =>
      service.log.warn(`Nodes that call an allowed model will fail. ${service.redactedMessage(error)}`),
    );
  }
  const folder = await prepareWorkFolder(settings.queue.dataDir);
  queue.work(
    async (job, { attempt: number, signal }) => {
      const attempt = attemptAt(service, job, signal);
      const { log } = attempt;
      try {
        const again = await perform(attempt, folder);
        log.info(signal.aborted ? 'Handed the job back' : again ? 'Queued the rest of the job' : 'Finished the job');
        return again;
      } catch (error) {
        const { kind, message } = toFailure(error);
        const said = attempt.redactor.redact(message);
        log.warn({ attempt: number, kind }, said);
        if (kind === 'rate_limit') return { again: { afterMs: WHILE_RATE_LIMITED_MS } };
        if (!isHopeless(error)) throw new SluiceError(kind, said);
        log.info('Finished the job');
        return undefined;
      }
    },
    {
      concurrency: settings.concurrency,
      lastWord: (job, { error, signal }) => giveUp(attemptAt(service, job, signal), folder, error),
    },
  );
}

function attemptAt(service: AppService, job: QueueJob<JobPayload>, signal: AbortSignal): JobAttempt {
  const { installation, repository, request } = job.work;
  const log = service.log.child({
    delivery: job.id,
    installation,
    repository: `${repository.owner}/${repository.name}`,
    pull: 'pull' in request ? request.pull : undefined,
  });
  return { service, job, log, redactor: service.newRedactor(), signal: handingOver(signal) };
}

/** The queue aborts a job only to run it again, so its run is never to be cancelled. */
function handingOver(signal: AbortSignal): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  signal.addEventListener('abort', () => controller.abort(LEAVE_FOR_NEXT_JOB), { once: true });
  return controller.signal;
}

/** Only a change in the repository can mend these, and that brings an event of its own. */
function isHopeless(error: unknown): boolean {
  return error instanceof SluiceError && (error.kind === 'usage' || error.kind === 'configuration');
}

async function perform(attempt: JobAttempt, parent: string): Promise<Again | undefined> {
  const { job, log } = attempt;
  const { request } = job.work;
  // A wrong APP_ID is a 404 too, and must not pass for an installation that is gone.
  await attempt.service.identity.fetchLogin();
  const connection = await connectToRepository(attempt, RUN_PERMISSIONS).catch((error: unknown) => {
    if (httpStatusOf(error) !== 404) throw error;
    log.info('The App is no longer installed there');
  });
  if (!connection) return undefined;
  if (request.kind === 'suite') return void (await queueReruns(attempt, connection, request));
  const { pending } = await withJobFolder(parent, (folder) =>
    carry(attempt, createAppContext(attempt, connection, folder), request),
  );
  if (!pending) return undefined;
  // The longer another job has held the run, the less often it is worth looking.
  const waitMs = Math.min(Math.max((Date.now() - job.work.receivedAt) / 4, WHILE_HELD_MS.least), WHILE_HELD_MS.most);
  return { again: { afterMs: job.urgent ? 0 : waitMs, urgent: false } };
}

function carry(attempt: JobAttempt, entrance: GitHubContext, request: GitHubRequest): Promise<IntentResult> {
  const site = openRepositorySource(entrance);
  let dispatched: Promise<void> | undefined;
  const handling: HandleOptions = {
    source: site,
    recordOnly: attempt.job.urgent,
    receivedAt: attempt.job.work.receivedAt,
    willRetry: (error) => !isHopeless(error),
    async forward() {
      if ((await site.project()).configuration.runner !== 'actions') return false;
      dispatched ??= dispatchWorkflow(attempt, { connection: entrance.connection, clone: site.clone, request });
      await dispatched;
      return true;
    },
  };
  return handleRequest(entrance, request, handling);
}

async function queueReruns(
  { service, job }: JobAttempt,
  { octokit: client, repo }: RepositoryClient,
  suite: SuiteRerun,
): Promise<void> {
  const checks = await client.paginate(client.rest.checks.listForRef, { ...repo, ref: suite.head, per_page: 100 });
  for (const request of suiteRerunRequests(checks, suite, service.settings.credentials.appId)) {
    const id = request.kind === 'command' ? request.person.id : `${job.id}:group`;
    await service.queue.add(createQueueJob(id, { ...job.work, request }, false));
  }
}
