// The Action's own settings for handling a request: its lease owner, job log, package cache and sandbox.

import * as core from '@actions/core';
import type { RunSubject } from '../engine/subject.ts';
import type { GitHubContext } from '../github/context.ts';
import { DEPENDABOT } from '../github/read/dependency-bots.ts';
import { firstPullRequestNotices } from '../github/read/first-pull-request.ts';
import type { RepositoryClient } from '../github/repository-client.ts';
import { REVIEW_EVENTS } from '../github/webhooks/comment-events.ts';
import { createProgressLog, PROGRESS_LOG_INTERVAL_MS } from '../report/terminal/progress.ts';
import type { RunView } from '../report/view.ts';
import { credentialsIn, modelKeysIn } from '../runs/process/credentials.ts';
import { restrictTriggers } from '../runs/select-pipelines.ts';
import { secretsInEnvironment } from '../text/redact.ts';
import { setUpSandboxOnHostedRunner } from '../workspace/sandbox/hosted-runner.ts';
import { openSandbox } from '../workspace/sandbox/sandbox.ts';
import { actionBaseAccess } from './base-access.ts';
import { type ActionJob, secretInputs, type WorkflowRun } from './inputs.ts';
import { sanitizeForLog, withoutColor } from './outputs.ts';

const READ_ONLY_MESSAGE =
  'This job has a read-only token, so nothing is posted or saved. A maintainer can comment `/sluice run` for the full review.';
const READ_ONLY_REVIEW_MESSAGE =
  "The job for a review of a fork's pull request has a read-only token, so nothing is posted or saved. Write the command in an ordinary comment instead.";

export async function createActionContext(
  job: ActionJob,
  client: RepositoryClient,
  folder: string,
): Promise<GitHubContext> {
  const { env, inputs, workflow, redactor } = job;
  const { repo, runId, attempt } = workflow;
  const ownerPrefix = `actions:${runId}:${env.GITHUB_JOB ?? ''}:`;
  const cacheKey = `${repo.owner}/${repo.repo}`.toLowerCase();
  const newProgressLines = createProgressLog(withoutColor);
  function logProgress({ run }: RunView): void {
    for (const line of newProgressLines(run, Date.now())) core.info(sanitizeForLog(redactor, line));
  }

  return {
    connection: client,
    baseAccess: actionBaseAccess(job),
    redactor,
    stateKeys: inputs.stateKeys,
    signal: job.signal,
    leaseOwner: {
      id: ownerPrefix + attempt,
      // GitHub re-runs a job only after its earlier attempt has ended.
      hasEnded: (owner) => owner.startsWith(ownerPrefix) && Number(owner.slice(ownerPrefix.length)) < attempt,
    },
    defaultBranch:
      workflow.payload.repository?.default_branch ?? (await client.octokit.rest.repos.get(repo)).data.default_branch,
    statusUrl: runId ? `${client.webUrl}/actions/runs/${runId}` : undefined,
    restrictConfig: (config) => restrictTriggers(config, inputs),
    explainRefusal(gitError) {
      job.isReadOnly = mayHaveReadOnlyToken(workflow) && /\b403\b|denied|not granted/i.test(gitError);
      if (!job.isReadOnly) return undefined;
      if (!REVIEW_EVENTS.includes(workflow.event)) return READ_ONLY_MESSAGE;
      // No reply can be posted, and an annotation is the most visible thing that this job can still make.
      core.warning(READ_ONLY_REVIEW_MESSAGE);
      return READ_ONLY_REVIEW_MESSAGE;
    },
    wrapReporter(reporter) {
      let timer: NodeJS.Timeout | undefined;
      return {
        ...reporter,
        update(view) {
          logProgress(view);
          timer ??= setInterval(() => logProgress(view), PROGRESS_LOG_INTERVAL_MS).unref();
          if (!job.isReadOnly) reporter.update(view);
        },
        async finish(view) {
          logProgress(view);
          if (!job.isReadOnly) await reporter.finish(view);
        },
        close() {
          clearInterval(timer);
          reporter.close();
        },
      };
    },
    execution: {
      env,
      folder,
      model: inputs.model,
      readNotices: firstPullRequestNotices,
      // A fork gets no cache. A job that a comment started would save the fork's files in the default branch's cache.
      cacheFor: ({ fork }) => (inputs.cacheFolder && !fork ? { folder: inputs.cacheFolder, key: cacheKey } : undefined),
      async openSandbox({ sandbox: settings }, subject, requestedBy, models) {
        await setUpSandboxOnHostedRunner(env, (line) => core.info(sanitizeForLog(redactor, line)));
        const withholdsSecrets = !mayUseNamedSecrets(workflow, subject, requestedBy);
        const credentials = [inputs.token, ...secretInputs(inputs), ...credentialsIn(env, models)];
        const sandbox = await openSandbox({
          env,
          settings,
          network: !subject.fork && settings.network !== false,
          required: whySandboxIsRequired(job, subject),
          credentials: withholdsSecrets ? [...credentials, ...secretsInEnvironment(env)] : credentials,
          fork: withholdsSecrets,
          hidden: [env.RUNNER_TEMP, env.GITHUB_WORKSPACE, inputs.cacheFolder].flatMap((path) => path || []),
        });
        job.commandsReceivedSecrets ||= sandbox.secrets.length > 0;
        return sandbox;
      },
    },
  };
}

function whySandboxIsRequired({ env, inputs, isReadOnly }: ActionJob, subject: RunSubject): string | undefined {
  if (!subject.fork) return undefined;
  const code = `this is ${subject.dependencyBot ? "a dependency bot's" : "an outside contributor's"} code`;
  if (!isReadOnly || modelKeysIn(env).length + secretInputs(inputs).length > 0)
    return `${code}, and the job has a secret`;
  return env.RUNNER_ENVIRONMENT === 'self-hosted' ? `${code}, and the runner is self-hosted` : undefined;
}

/**
 * Set-up has network access, so untrusted code does not get the secrets that `sandbox.env` names. A dependency bot's
 * branch gets them if a maintainer asked for the run. It also gets them in a job that Dependabot started, because GitHub
 * gives that job only the secrets that were stored for Dependabot.
 */
function mayUseNamedSecrets({ payload }: WorkflowRun, subject: RunSubject, requestedBy: string | undefined): boolean {
  if (!subject.dependencyBot) return !subject.fork;
  return requestedBy !== undefined || payload.sender?.login === DEPENDABOT;
}

/** By default, GitHub gives a read-only token to jobs for forks and Dependabot. Only a failed write confirms it. */
export function mayHaveReadOnlyToken({ event, payload: { pull_request: pull, sender } }: WorkflowRun): boolean {
  const isFork = pull?.head.repo?.full_name !== pull?.base?.repo.full_name;
  return (
    ['pull_request', ...REVIEW_EVENTS].includes(event) &&
    (isFork || [sender?.login, pull?.user?.login].includes(DEPENDABOT))
  );
}
