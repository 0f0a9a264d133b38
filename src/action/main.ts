import * as core from '@actions/core';
import { toFailure } from '../errors.ts';
import { httpStatusOf } from '../github/client.ts';
import { handleRequest } from '../github/handle-request.ts';
import { type GitHubContext, openRepositorySource, type RepositorySource } from '../github/platform.ts';
import { DEPENDABOT } from '../github/read/pull-request.ts';
import { gitHubReportOptions } from '../github/report/pull-request-reporter.ts';
import { createProgressLog } from '../report/terminal/progress.ts';
import type { RunView } from '../report/view.ts';
import { credentialsIn, modelKeysIn } from '../runs/process/credentials.ts';
import { withJobFolder } from '../runs/process/job-folder.ts';
import { abortOnSignals } from '../runs/process/signals.ts';
import { restrictTriggers } from '../runs/select-pipelines.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import type { Environment } from '../workspace/git.ts';
import { openSandbox } from '../workspace/sandbox/sandbox.ts';
import { openActionCache } from './cache.ts';
import { connect } from './connect.ts';
import { type Inputs, type Runner, readInputs, readRunner } from './inputs.ts';
import { conclude, inert, unpainted } from './outputs.ts';
import { requestOf } from './request.ts';

const READ_ONLY =
  'This job has a read-only token, so nothing is posted or saved. A maintainer can comment `/sluice run` for the full review.';

/** Runs the Action, and resolves to its exit code. */
export async function main(env: Environment): Promise<number> {
  const redactor = createRedactor([...secretsInEnvironment(env), ...credentialsIn(env)]);
  try {
    const [inputs, runner] = [readInputs(env), readRunner(env)];
    for (const secret of [inputs.token, ...inputs.stateKeys]) redactor.add(secret);
    return await withJobFolder(env.RUNNER_TEMP, (folder) => runJob({ env, inputs, runner, redactor, folder }));
  } catch (error) {
    core.setOutput('status', 'failed');
    core.error(inert(redactor.redact(toFailure(error).message)));
    return 1;
  }
}

interface Setting {
  env: Environment;
  inputs: Inputs;
  runner: Runner;
  redactor: Redactor;
  folder: string;
}

/** GitHub may have given the job a read-only token. Only trying to write tells. */
function mayBeReadOnly({ event, payload }: Runner): boolean {
  const { pull_request: pull, sender } = payload;
  return (
    event === 'pull_request' &&
    (pull?.head.repo?.full_name !== pull?.base?.repo.full_name ||
      [sender?.login, pull?.user?.login].includes(DEPENDABOT))
  );
}

async function runJob(setting: Setting): Promise<number> {
  const { env, inputs, runner, redactor, folder } = setting;
  const connection = await connect(setting);
  const request = await requestOf(runner, inputs, connection);
  const job = `actions:${runner.runId}:${env.GITHUB_JOB ?? ''}`;
  const linesOf = createProgressLog(unpainted);
  const log = ({ run }: RunView): void => {
    for (const line of linesOf(run)) core.info(inert(redactor.redact(line)));
  };
  const cache = openActionCache(inputs, runner);
  let readOnly = false;
  let gaveSecrets = false;
  const tolerates = (error: unknown): boolean => mayBeReadOnly(runner) && httpStatusOf(error) === 403;

  const entrance: GitHubContext = {
    connection,
    redactor,
    stateKeys: inputs.stateKeys,
    signal: abortOnSignals(),
    leaseOwner: {
      id: `${job}:${runner.attempt}`,
      // GitHub re-runs a job only when its earlier attempt has ended.
      hasEnded: (holder) => holder.startsWith(`${job}:`) && Number(holder.slice(job.length + 1)) < runner.attempt,
    },
    defaultBranch:
      runner.payload.repository?.default_branch ??
      (await connection.octokit.rest.repos.get(runner.repo)).data.default_branch,
    statusUrl: runner.runId ? `${connection.webUrl}/actions/runs/${runner.runId}` : undefined,
    restrictConfig: (project) => restrictTriggers(project, inputs),
    explainRefusal(refusal) {
      readOnly = mayBeReadOnly(runner) && /\b403\b|denied|not granted/i.test(refusal);
      return readOnly ? READ_ONLY : undefined;
    },
    wrapReporter: (audience) => ({
      ...audience,
      update(view) {
        log(view);
        if (!readOnly) audience.update(view);
      },
      async finish(view) {
        log(view);
        if (!readOnly) await audience.finish(view);
      },
    }),
    execution: {
      env,
      folder,
      model: inputs.model,
      cacheFor: cache.scopeFor,
      async openSandbox({ sandbox: settings }, { fork, author }) {
        const holdsSecret = !readOnly || modelKeysIn(env).length + inputs.stateKeys.length > 0;
        const sandbox = await openSandbox({
          env,
          settings,
          network: !fork && settings.network !== false,
          required: fork && holdsSecret ? "this is a stranger's code, and the job holds a secret" : undefined,
          // What `sandbox.env` names is for the repository's own branches: a stranger's set-up has the network.
          credentials: [
            inputs.token,
            ...inputs.stateKeys,
            ...credentialsIn(env),
            ...(fork && author !== DEPENDABOT ? secretsInEnvironment(env) : []),
          ],
          fork: fork && author !== DEPENDABOT,
          hidden: [env.RUNNER_TEMP, env.GITHUB_WORKSPACE, inputs.cacheFolder].flatMap((path) => path || []),
        });
        gaveSecrets ||= sandbox.secrets.length > 0;
        return sandbox;
      },
    },
  };

  const site = openRepositorySource(entrance);
  const handling = { source: site, waitForOtherJobs: true, dryRun: inputs.dryRun, ignoresPublishError: tolerates };
  const { replies } =
    request && !(await isLeftToApp(runner, site)) ? await handleRequest(entrance, request, handling) : { replies: [] };
  const options = (head: string): ReturnType<typeof gitHubReportOptions> => gitHubReportOptions(connection, head);
  // The App's people are answered on the pull request.
  const dispatched = runner.event === 'workflow_dispatch' && !inputs.intent;
  cache.conclude(gaveSecrets);
  return conclude(replies, { env, redactor, readOnly, dispatched, options });
}

/** With `runner: app`, the events that the App hears too are the App's alone. */
async function isLeftToApp({ event }: Runner, site: RepositorySource): Promise<boolean> {
  if (event === 'workflow_dispatch' || event === 'schedule') return false;
  // `handle` meets the same error, and reports it.
  const project = await site.project().catch(() => undefined);
  if (project?.configuration.runner !== 'app') return false;
  site.clone.repository.blobs.close();
  core.info('The configuration says `runner: app`, so this event is left to the App.');
  return true;
}
