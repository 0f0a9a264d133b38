// Finds the parts of a Sluice job that could expose its token and keys to a pull request's author.

import { eventsOf } from '../../../github/workflow-files.ts';
import { asObjects, asString, type JsonObject, valueAt } from '../../../toolchain/untyped-data.ts';
import { type CheckResult, failure, warning } from './diagnosis.ts';

/** A job for one of these events has a write token and secrets, even if the pull request comes from a fork. */
const PRIVILEGED_EVENTS = ['pull_request_target', 'issue_comment', 'workflow_run'];

const PULL_REQUEST_REF = /\bhead[._](sha|ref|branch)\b|refs\/pull\/|merge_commit_sha/;
const FETCHES_PULL_REQUEST = /\bgh pr checkout\b|\bgit fetch\b.*\bpull\//;

/** An expression whose value an outside contributor writes. GitHub pastes the value into the script. */
const UNTRUSTED_EXPRESSION =
  /\$\{\{\s*(github\.head_ref|github\.event\.[\w.]+\.(?:body|title|head\.ref|head\.label))\s*\}\}/;

/** Commands that execute the checked-out project's code or its install scripts. */
const RUNS_PROJECT_CODE =
  /(^|[\s;&|])((npm|pnpm|yarn|bun) (ci|install|i|run|test)\b(?!.* (-g|--global)\b)|pip3? install (-r|-e|\.)|(uv|poetry|bundle|composer) (sync|install|run)|make\b|mvn |\.\/\w)/m;

export function findUnsafePatterns(workflow: JsonObject, job: JsonObject): CheckResult[] {
  const events = eventsOf(workflow);
  const steps = asObjects(job.steps);
  const scripts = steps.flatMap(({ run }) => asString(run) ?? []);
  const checkouts = steps.filter(({ uses }) => asString(uses)?.startsWith('actions/checkout@'));
  const checksOutPullRequest =
    checkouts.some((step) => PULL_REQUEST_REF.test(asString(valueAt(step, 'with', 'ref')) ?? '')) ||
    scripts.some((script) => FETCHES_PULL_REQUEST.test(script));
  const privilegedEvent = PRIVILEGED_EVENTS.find((name) => events.has(name));
  const problems: CheckResult[] = [];

  if (privilegedEvent && checksOutPullRequest) {
    const risk = `On ${privilegedEvent}, the job has secrets and checks out a fork's code outside the sandbox.`;
    problems.push(failure(`${risk} Remove that step. Sluice fetches the pull request itself.`));
  } else if (
    events.has('pull_request') &&
    checkouts.length > 0 &&
    scripts.some((each) => RUNS_PROJECT_CODE.test(each))
  ) {
    const risk = "A step runs the pull request's code outside the sandbox, where it can take the job's token and keys.";
    problems.push(warning(`${risk} Move the command to \`setup\` in .github/sluice.yml, or to another job.`));
  }
  if (events.has('pull_request_target')) {
    const risk =
      'pull_request_target gives secrets to the jobs for forks, and public repositories block it by default.';
    problems.push(warning(`${risk} Use pull_request instead.`));
  }
  for (const expression of scripts.flatMap((script) => UNTRUSTED_EXPRESSION.exec(script)?.[1] ?? [])) {
    const risk = `A script contains ${expression}, so whoever writes that text can run commands in the job.`;
    problems.push(failure(`${risk} Pass the value through \`env\` instead.`));
  }
  return problems;
}
