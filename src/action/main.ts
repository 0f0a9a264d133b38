// The GitHub Action's entry point. action/main.js calls `main`.

import * as core from '@actions/core';
import { untilAborted } from '../async.ts';
import { toFailure } from '../errors.ts';
import { httpStatusOf } from '../github/client.ts';
import { openRepositorySource, type RepositorySource } from '../github/context.ts';
import { type HandleOptions, handleRequest } from '../github/handle-request.ts';
import { debug, debugError, enableDebugLog } from '../log.ts';
import { type PackageInstaller, setPackageInstaller } from '../on-demand.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { withJobFolder } from '../runs/process/job-folder.ts';
import { abortOnSignals } from '../runs/process/signals.ts';
import { createRedactor, secretsInEnvironment } from '../text/redact.ts';
import type { Environment } from '../workspace/git.ts';
import { connectAction } from './connect.ts';
import { createActionContext, mayHaveReadOnlyToken } from './context.ts';
import {
  type ActionJob,
  readActionInputs,
  readActionRequest,
  readWorkflowRun,
  secretInputs,
  type WorkflowRun,
} from './inputs.ts';
import { measureCacheFolder, sanitizeForLog, setSaveCacheOutput, writeJobResults } from './outputs.ts';

/** Runs the Action, and resolves to its exit code. A build that leaves packages out passes `installPackages`. */
export async function main(env: Environment, installPackages?: PackageInstaller): Promise<number> {
  setPackageInstaller(installPackages);
  const redactor = createRedactor([...secretsInEnvironment(env), ...credentialsIn(env)]);
  // The stack of an unexpected error is always printed. All other debug lines need RUNNER_DEBUG.
  enableDebugLog({
    redact: redactor.redact,
    write: env.RUNNER_DEBUG === '1' ? core.info : undefined,
    writeUnexpectedError: (stack) => core.info(sanitizeForLog(redactor, stack)),
  });
  try {
    const inputs = readActionInputs(env);
    for (const secret of [inputs.token, ...secretInputs(inputs)]) redactor.add(secret);
    const job = { env, inputs, workflow: readWorkflowRun(env), redactor, signal: abortOnSignals() };
    return await withJobFolder(env.RUNNER_TEMP, (folder) => runJob(job, folder));
  } catch (error) {
    core.setOutput('status', 'failed');
    core.error(sanitizeForLog(redactor, toFailure(error).message));
    debugError('running the Action', error);
    return 1;
  }
}

async function runJob(job: ActionJob, folder: string): Promise<number> {
  const client = await connectAction(job);
  const request = await readActionRequest(job, client);
  debug('decision', `Received ${job.workflow.event}`, { request: request?.kind ?? 'none', login: client.login });
  const restoredCacheSize = measureCacheFolder(job);
  const context = await createActionContext(job, client, folder);
  const source = openRepositorySource(context);
  const options: HandleOptions = {
    source,
    waitForOtherJobs: true,
    dryRun: job.inputs.dryRun,
    ignoresPublishError: (error) => mayHaveReadOnlyToken(job.workflow) && httpStatusOf(error) === 403,
  };
  const shouldHandle = request && !(await isLeftToApp(job.workflow, source, context.signal));
  const replies = shouldHandle ? (await handleRequest(context, request, options)).replies : [];
  setSaveCacheOutput(job, restoredCacheSize);
  return writeJobResults(job, client, replies);
}

/** With `runner: app`, the Action ignores every event that the App also receives. */
async function isLeftToApp({ event }: WorkflowRun, source: RepositorySource, signal: AbortSignal): Promise<boolean> {
  if (event === 'workflow_dispatch' || event === 'schedule') return false;
  // If the configuration cannot be read, `handleRequest` gets the same error and reports it.
  const config = await untilAborted(source.readConfig(), signal).catch(() => undefined);
  if (config?.configuration.runner !== 'app') return false;
  source.clone.repository.blobs.close();
  core.info('The configuration says `runner: app`, so this event is left to the App.');
  return true;
}
