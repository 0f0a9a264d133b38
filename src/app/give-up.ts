// What a pull request is told when its job comes to rest: a required status must always arrive.
import { SluiceError, toFailure } from '../errors.ts';
import { reportAbandonedRequest } from '../github/handle-request.ts';
import { withJobFolder } from '../runs/process/job-folder.ts';
import { RUN_PERMISSIONS } from './identity.ts';
import { connectToRepository, createAppContext, type JobAttempt } from './job-context.ts';

/** Runs no node and changes no stored run, so a retry of the job goes on from where it broke off. Never rejects. */
export async function giveUp(attempt: JobAttempt, parent: string, error: string): Promise<void> {
  const { job, log, redactor } = attempt;
  const { request } = job.work;
  if (request.kind === 'suite') return;
  const reason = new SluiceError(
    'state',
    `The App gave this job up after several attempts. ${error} Comment /sluice run to try again, or tell the App's operator.`,
  );
  const note = (failure: unknown): void => {
    if (failure !== reason)
      log.warn(`The pull request may not be told. ${redactor.redact(toFailure(failure).message)}`);
  };
  await withJobFolder(parent, async (folder) => {
    const entrance = createAppContext(attempt, await connectToRepository(attempt, RUN_PERMISSIONS), folder);
    // As for any request that cannot be carried out, this answers a command, and fails what broke off or never began.
    await reportAbandonedRequest(entrance, request, reason);
  }).catch(note);
}
