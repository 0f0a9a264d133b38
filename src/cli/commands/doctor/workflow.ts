// Compares a repository's Sluice workflows with the template that `sluice init` writes.

import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { WORKFLOW_PATHS } from '../../../github/app-action-protocol.ts';
import { COMMENT_EVENT_PURPOSES } from '../../../github/webhooks/comment-events.ts';
import {
  eventsOf,
  findSluiceWorkflows,
  handlesPullRequests,
  type SluiceWorkflow,
} from '../../../github/workflow-files.ts';
import { packagePath } from '../../../package-path.ts';
import type { Configuration } from '../../../pipeline/config/configuration.ts';
import { asObject, asString, asStrings, type JsonObject, valueAt } from '../../../toolchain/untyped-data.ts';
import type { Files } from '../../../workspace/files.ts';
import { type CheckResult, combineProblems, failure, warning } from './diagnosis.ts';
import { findUnsafePatterns } from './workflow-safety.ts';

type SluiceJob = SluiceWorkflow['jobs'][number];

/** The activity types that GitHub assumes if `pull_request` lists none. */
const DEFAULT_PULL_REQUEST_TYPES = ['opened', 'synchronize', 'reopened'];
const EVENT_FILTERS = ['paths', 'paths-ignore', 'branches', 'branches-ignore'];

/** A run on the default branch posts no check run and no commit status. */
const PULL_REQUEST_PERMISSIONS = ['checks', 'statuses'];

export async function checkWorkflows(
  files: Pick<Files, 'list' | 'read'>,
  runner: Configuration['runner'],
): Promise<CheckResult> {
  const workflows = await findSluiceWorkflows(files);
  if (workflows.length === 0 && runner !== 'actions')
    return { status: 'skipped', message: 'none found. `sluice init` writes one. The App and the CLI do not need one.' };
  const template: JsonObject = parse(readFileSync(packagePath('templates/init/workflow.yml'), 'utf8'));
  const inFile = (path: string, problems: CheckResult[]): CheckResult[] =>
    problems.map((problem) => ({ ...problem, message: `${path}: ${problem.message}` }));
  const problems = workflows.flatMap((workflow) => inFile(workflow.path, checkFile(workflow, template)));
  const main = workflows.find(handlesPullRequests);
  // If `runner` is set, the App receives the events.
  if (main && !runner) problems.push(...inFile(main.path, checkEvents(workflows, template)));
  if (runner === 'actions' && !workflows.some(acceptsIntent)) {
    const needed = `${WORKFLOW_PATHS[0]} must have a workflow_dispatch input "intent", and pass it to the Sluice step`;
    problems.push(failure(`With \`runner: actions\`, ${needed}. \`sluice init\` writes such a workflow.`));
  }
  return combineProblems(problems, `no problems in ${workflows.map(({ path }) => path).join(', ')}`);
}

/** Returns the models that the workflows name in the input `model`, unless an expression computes the name. */
export async function listWorkflowModels(files: Pick<Files, 'list' | 'read'>): Promise<string[]> {
  const jobs = (await findSluiceWorkflows(files)).flatMap((workflow) => workflow.jobs);
  return jobs.flatMap(({ step }) => asStrings(valueAt(step, 'with', 'model'))).filter((name) => !name.includes('${{'));
}

function checkFile(workflow: SluiceWorkflow, template: JsonObject): CheckResult[] {
  const { data, syntaxError, jobs } = workflow;
  if (syntaxError) return [failure(`This is not valid YAML: ${syntaxError}.`)];
  if (!data.jobs)
    return [failure("This is not a workflow, because it has no jobs. Sluice's settings belong in .github/sluice.yml.")];
  if (jobs.length === 0) return [warning('No step uses the Sluice Action, so this file was not checked.')];
  return jobs.flatMap((each) => [
    ...checkActionReference(asString(each.step.uses) ?? ''),
    ...checkPermissions(workflow, each, template),
    ...checkJobSettings(workflow, each),
    ...findUnsafePatterns(data, each.job),
  ]);
}

function checkActionReference(uses: string): CheckResult[] {
  if (uses.startsWith('OWNER/'))
    return [failure(`It still says ${uses}. Replace OWNER/sluice with your copy of Sluice on GitHub.`)];
  if (/^[^/]+\/sluice@/i.test(uses))
    return [failure(`The Action is in the folder "action". Write ${uses.replace('@', '/action@')}.`)];
  return [];
}

function checkPermissions(workflow: SluiceWorkflow, { job, step }: SluiceJob, template: JsonObject): CheckResult[] {
  const granted = job.permissions ?? workflow.data.permissions;
  if (granted === 'write-all')
    return [warning('`permissions: write-all` grants more than Sluice needs. List the permissions instead.')];
  const events = eventsOf(workflow.data);
  const levelOf = (name: string): unknown => (granted === 'read-all' ? 'read' : valueAt(granted, name));
  const problems: CheckResult[] = [];
  if (valueAt(step, 'with', 'app-url') && levelOf('id-token') !== 'write')
    problems.push(failure('app-url needs `id-token: write`. Add that under `permissions`.'));
  // The job's permissions do not apply to a token from elsewhere.
  const token = asString(valueAt(step, 'with', 'github-token'));
  if (token && !/github\.token|secrets\.GITHUB_TOKEN/i.test(token)) return problems;

  const missing = Object.entries(asObject(template.permissions))
    .filter(([name, level]) => level === 'write' && levelOf(name) !== 'write')
    .filter(([name]) => handlesPullRequests(workflow) || !PULL_REQUEST_PERMISSIONS.includes(name))
    .map(([name]) => `\`${name}: write\``)
    .join(', ');
  if (granted === undefined)
    problems.push(warning(`It has no \`permissions\`, and GitHub's default token is read-only. Add ${missing}.`));
  else if (missing)
    problems.push(failure(`Sluice cannot post or save its results. Add ${missing} under \`permissions\`.`));
  const needsActions = [
    events.has('issue_comment') && '`/sluice fix ci` can read failed jobs',
    events.has('workflow_dispatch') && handlesPullRequests(workflow) && 'Sluice can see when a manual run was started',
  ].filter(Boolean);
  if (needsActions.length > 0 && (levelOf('actions') ?? 'none') === 'none')
    problems.push(warning(`Add \`actions: read\` under \`permissions\`, so that ${needsActions.join(', and ')}.`));
  return problems;
}

function checkJobSettings({ data }: SluiceWorkflow, { job }: SluiceJob): CheckResult[] {
  const problems: CheckResult[] = [];
  const runsOn = asStrings(job['runs-on']);
  if (runsOn.some((label) => /^(windows|macos)\b/i.test(label)))
    problems.push(failure('Sluice needs Linux. Use `runs-on: ubuntu-latest`.'));
  if (job.container || runsOn.includes('ubuntu-slim'))
    problems.push(
      warning(
        'The job runs in a container, where the sandbox usually cannot start. Use `runs-on: ubuntu-latest` without `container`.',
      ),
    );
  const groups = [data.concurrency, job.concurrency].flatMap((each) => asStrings(valueAt(each, 'group') ?? each));
  const isOnlyScheduled = [...eventsOf(data).keys()].every((name) => name === 'schedule');
  if (!isOnlyScheduled && groups.some((group) => !/github\.run_(id|number)/.test(group)))
    problems.push(
      warning('In a shared concurrency group, GitHub cancels reviews and drops commands. Remove `concurrency`.'),
    );
  const condition = asString(job.if) ?? '';
  if (
    condition.includes('comment.body') &&
    !condition.includes('in_reply_to_id') &&
    eventsOf(data).has('pull_request_review_comment')
  )
    problems.push(
      warning(
        "The job's `if` leaves out plain replies, so questions about a finding get no answer. Let it also accept `github.event.comment.in_reply_to_id`.",
      ),
    );
  if (/github\.event/.test(asString(job.name) ?? ''))
    problems.push(
      warning(
        'The job\'s name depends on the event, so a required check for it can stay "Expected". Remove `name`, and require the status sluice/PIPELINE instead.',
      ),
    );
  return problems;
}

/** The events may be spread over several workflows. */
function checkEvents(workflows: SluiceWorkflow[], template: JsonObject): CheckResult[] {
  const events = workflows.flatMap(({ data }) => [...eventsOf(data)]);
  const problems = Object.entries(COMMENT_EVENT_PURPOSES)
    .filter(([needed]) => !events.some(([name]) => name === needed))
    .map(([name, consequence]) => warning(`Add the event ${name}. Without it, ${consequence}.`));

  const settings = events.filter(([name]) => /^pull_request(_target)?$/.test(name)).map(([, each]) => each);
  const types = settings.flatMap((each) => asStrings(each.types ?? DEFAULT_PULL_REQUEST_TYPES));
  const missing = asStrings(valueAt(template, 'on', 'pull_request', 'types')).filter((type) => !types.includes(type));
  if (missing.length > 0)
    problems.push(
      warning(
        `Add ${missing.join(', ')} to the types of pull_request. Without them, the status can be missing or outdated.`,
      ),
    );
  const filter = EVENT_FILTERS.find((name) => settings.every((each) => each[name]));
  if (filter)
    problems.push(
      warning(
        `A pull request that \`${filter}\` leaves out never gets a status. Filter with \`triggers\` in .github/sluice.yml instead.`,
      ),
    );
  return problems;
}

function acceptsIntent({ path, data, jobs }: SluiceWorkflow): boolean {
  const isDeclared = valueAt(data, 'on', 'workflow_dispatch', 'inputs', 'intent') !== undefined;
  return WORKFLOW_PATHS.includes(path) && isDeclared && jobs.some(({ step }) => valueAt(step, 'with', 'intent'));
}
