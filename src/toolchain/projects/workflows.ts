// Reads the jobs of a repository's GitHub workflows, including local reusable workflows and composite actions.

import { joinPath } from '../../workspace/files.ts';
import { captures, filterMatching, someMatch } from '../patterns.ts';
import { asObject, asObjects, asString, asStrings, type JsonObject, valueAt } from '../untyped-data.ts';
import { evaluateIf, evaluateWorkflowExpression, expandExpressions, type WorkflowContexts } from './expressions.ts';
import { matrixEntries, namesOfMatrixEntry } from './matrix.ts';
import type { FileSnapshot } from './snapshot.ts';

/** A job of a workflow, for one entry of its matrix. */
export interface WorkflowJob {
  id: string;
  /** For example: ".github/workflows/ci.yml, job test". */
  source: string;
  /** The names that GitHub may show for the job. They can contain expressions whose values are unknown. */
  names: string[];
  steps: WorkflowStep[];
  runsSluice: boolean;
  /** The workflow's `paths` and `paths-ignore` filters as one list. A pattern that starts with `!` excludes. */
  paths?: string[];
  /** The reason why none of the job's steps can run here. */
  skipReason?: string;
}

/** A step of a job. Expressions whose values are known have been replaced. */
export interface WorkflowStep {
  name?: string;
  /** The step of the job that this is, or whose composite action this is a part of. `title` is the name that GitHub shows. */
  jobStep: { index: number; title: string };
  run?: string;
  /** Empty if the step names no shell. */
  shell: string;
  /** The action's name, without its version. */
  uses?: string;
  ref?: string;
  with: Record<string, string>;
  env: Record<string, string>;
  /** The path from the repository's root, unless it contains an unknown expression. */
  directory: string;
  skipReason?: string;
}

/** Stands for the root of the checkout in the text of a step. */
export const GITHUB_WORKSPACE = '$GITHUB_WORKSPACE';

/** Tokens for rate limits, coverage services and build caches do not count, because steps work without them. */
const NEEDED_SECRET = /secrets\.(?!GITHUB_TOKEN|CODECOV|COVERALLS|TURBO|NX_)/;
const MAX_DEPTH = 4;
export const VARIES = 'It differs for each entry of the matrix.';
const KNOWN_CONTEXTS: WorkflowContexts = {
  github: { event_name: 'pull_request', workspace: GITHUB_WORKSPACE, ref: 'refs/pull/1/merge', ref_type: 'branch' },
  runner: { os: 'Linux', arch: 'X64' },
};
const VERSION_KEY = /version|python|node|^go|rust|toolchain|java|jdk|ruby|php|^os$|^py|manager/i;

const ORDINARY_WORD =
  /^(ci|main|build|unit|tests?|testing|run|lint|checks?|pr|pull|request|and|linux|ubuntu|unix|stable|node|js|nodejs|go|python|rust|java|maven)$/;

/** Counts the unusual words in the names of a job and its workflow. `test-old-typescript` has two. */
export function countSpecialWords({ source }: WorkflowJob): number {
  const names = source.replace(/^\.github\/workflows\/|\.ya?ml, job/g, '').toLowerCase();
  return names.split(/[^a-z]+/).filter((word) => word && !ORDINARY_WORD.test(word)).length;
}

/** Returns the jobs with the most ordinary names first. */
export function pullRequestJobs(tree: FileSnapshot): WorkflowJob[] {
  return filterMatching(tree.paths, /^\.github\/workflows\/[^/]+\.ya?ml$/)
    .flatMap((path) => {
      const { on } = tree.data(path);
      const events = [...asStrings(on), ...Object.keys(asObject(on))];
      // A workflow that runs on a push to any branch also checks the pull requests of the repository's own branches.
      const push = asObject(valueAt(on, 'push'));
      const anyPush = events.includes('push') && (push.branches ? asStrings(push.branches).includes('**') : !push.tags);
      if (!events.includes('pull_request') && !anyPush) return [];
      const trigger = events.includes('pull_request') ? asObject(valueAt(on, 'pull_request')) : push;
      if (trigger.types && !someMatch(asStrings(trigger.types), /^(opened|synchronize)$/)) return [];
      const ignored = asStrings(trigger['paths-ignore']).map((glob) => `!${glob}`);
      let paths = ignored.length > 0 ? ['**', ...ignored] : undefined;
      if (trigger.paths) paths = asStrings(trigger.paths);
      return jobsOf(tree, path, { entries: 'first on Linux', given: {}, depth: 0 })
        .filter((job) => !job.runsSluice)
        .map((job) => ({ ...job, paths }));
    })
    .sort((a, b) => countSpecialWords(a) - countSpecialWords(b));
}

/** Returns each job of one workflow file once for every entry of its matrix. */
export function allJobsOfWorkflow(tree: FileSnapshot, path: string): WorkflowJob[] {
  return jobsOf(tree, path, { entries: 'all', given: {}, depth: 0 });
}

function expandValues(values: unknown, contexts: WorkflowContexts): Record<string, string> {
  return Object.fromEntries(
    Object.entries(asObject(values)).map(([key, value]) => [key, expandExpressions(value, contexts)]),
  );
}

function inputsOf(declared: unknown, given: JsonObject): JsonObject {
  const defaults = Object.entries(asObject(declared)).map(([name, input]) => [name, asObject(input).default]);
  const entries = [...defaults, ...Object.entries(given)];
  return Object.fromEntries(entries.map(([name, value]) => [name, value === 'false' ? false : value]));
}

interface JobOptions {
  entries: 'all' | 'first on Linux';
  /** The inputs that a calling workflow passes. */
  given: JsonObject;
  depth: number;
}

function jobsOf(tree: FileSnapshot, path: string, options: JobOptions): WorkflowJob[] {
  const workflow = tree.data(path);
  const inputs = inputsOf(valueAt(workflow, 'on', 'workflow_call', 'inputs'), options.given);
  return Object.entries(asObject(workflow.jobs)).flatMap(([id, value]): WorkflowJob[] => {
    tree.countReference();
    const job = asObject(value);
    const matrix = valueAt(job, 'strategy', 'matrix');
    const entries = matrixEntries(matrix).map((entry) => ({
      ...KNOWN_CONTEXTS,
      inputs,
      ...(typeof matrix !== 'string' && { matrix: entry }),
    }));
    const runsOnLinux = (entry: WorkflowContexts) => isLinux(job, entry) && evaluateIf(job.if, entry) !== false;
    const chosen = options.entries === 'all' ? entries : [entries.find(runsOnLinux) ?? []].flat();
    return chosen.flatMap((base) => jobsOfEntry(tree, { path, id, job, base }, options));
  });
}

/** One entry gives several jobs if it calls a reusable workflow. */
function jobsOfEntry(
  tree: FileSnapshot,
  { path, id, job, base }: { path: string; id: string; job: JsonObject; base: WorkflowContexts },
  { entries, depth }: JobOptions,
): WorkflowJob[] {
  const workflow = tree.data(path);
  const matrix = valueAt(job, 'strategy', 'matrix');
  const names = namesOfMatrixEntry(expandExpressions(job.name ?? id, base), matrix, base.matrix ?? { matrix });
  const called = asString(job.uses);
  if (called) {
    if (!called.startsWith('./') || depth >= MAX_DEPTH) return [];
    const jobs = jobsOf(tree, joinPath(called), { entries, given: expandValues(job.with, base), depth: depth + 1 });
    return jobs.map((each) => ({
      ...each,
      names: names.flatMap((name) => each.names.map((inner) => `${name} / ${inner}`)),
      skipReason: each.skipReason ?? (variesWithMatrix(job.with, base) ? VARIES : undefined),
    }));
  }
  const shared = expandValues(workflow.env, base);
  const contexts = { ...base, env: { ...shared, ...expandValues(job.env, { ...base, env: shared }) } };
  const runDefaults = (owner: JsonObject): JsonObject => asObject(valueAt(owner, 'defaults', 'run'));
  const defaults = { ...runDefaults(workflow), ...runDefaults(job) };
  const steps = relativeToCheckout(stepsOf(tree, { steps: job.steps, defaults }, contexts));
  const skipReason = jobSkipReason(job, steps, contexts);
  const isSluiceJob = /\/sluice\.ya?ml$/.test(path) || steps.some(runsSluice);
  return [{ id, source: `${path}, job ${id}`, names, steps, runsSluice: isSluiceJob, skipReason }];
}

function runsSluice({ uses = '', run = '' }: WorkflowStep): boolean {
  return /\/sluice[^/]*(\/action)?$/i.test(uses) || /\bsluice(-ci)?(@\S+)? run\b/.test(run);
}

function isLinux(job: JsonObject, contexts: WorkflowContexts): boolean {
  const runner = expandExpressions(JSON.stringify(job['runs-on'] ?? job.with ?? ''), contexts);
  return !/windows|macos|-arm\b/i.test(runner.replace(/\$\{\{.*?\}\}/g, ''));
}

function jobSkipReason(job: JsonObject, steps: WorkflowStep[], contexts: WorkflowContexts): string | undefined {
  if (!isLinux(job, contexts)) return 'Its job runs on another operating system or processor.';
  if (job.environment) return 'Its job deploys to an environment.';
  if (NEEDED_SECRET.test(JSON.stringify(contexts.env))) return 'Its job needs a secret.';
  if (job.services) return 'Its job needs service containers.';
  if (job.container) return 'Its job runs in a container.';
  if (expandExpressions(job['continue-on-error'], contexts) === 'true') return 'Its job is allowed to fail.';
  if (steps.some((step) => step.uses === 'actions/checkout' && /^[\w.-]+\//.test(step.with.repository ?? '')))
    return 'Its job checks out another repository.';
  const toolchains = steps.filter(({ uses }) => /toolchain/.test(uses ?? ''));
  const unstable = toolchains.some((step) => /nightly|miri|beta/.test(step.with.toolchain ?? step.ref ?? ''));
  return unstable ? 'Its job needs a pre-release toolchain.' : undefined;
}

/** Returns the steps of a job or of a composite action. `owner` has their `steps`, and the `defaults` for them. */
function stepsOf(tree: FileSnapshot, owner: JsonObject, outer: WorkflowContexts, depth = 0): WorkflowStep[] {
  const defaults = asObject(owner.defaults);
  return asObjects(owner.steps).flatMap((step, index): WorkflowStep[] => {
    tree.countReference();
    const env = { ...expandValues(outer.env, {}), ...expandValues(step.env, outer) };
    const contexts = { ...outer, env };
    if (evaluateIf(step.if, contexts) === false) return [];
    const [uses, ref] = asString(step.uses)?.split('@') ?? [];
    const inputs = expandValues(step.with, contexts);
    const run = step.run === undefined ? undefined : expandExpressions(step.run, contexts);
    const title = expandExpressions(step.name, contexts) || defaultStepTitle(run ?? asString(step.uses));
    const jobStep = { index, title };
    if (uses?.startsWith('./') && depth < MAX_DEPTH) {
      const action = tree.data(['action.yml', 'action.yaml'].map((name) => joinPath(uses, name)).find(tree.has) ?? '');
      const inner = { ...contexts, inputs: inputsOf(action.inputs, inputs) };
      const parts = stepsOf(tree, { steps: valueAt(action, 'runs', 'steps') }, inner, depth + 1);
      return parts.map((part) => ({ ...part, jobStep }));
    }
    const folder = uses ? inputs['working-directory'] : (step['working-directory'] ?? defaults['working-directory']);
    const shell = expandExpressions(step.shell ?? defaults.shell, contexts);
    const directory = expandExpressions(folder, contexts) || '.';
    const skipReason = stepSkipReason({ ...defaults, ...step }, contexts);
    return [{ name: asString(step.name), jobStep, run, shell, uses, ref, with: inputs, env, directory, skipReason }];
  });
}

/** Returns the name that GitHub gives a step without one. It also starts the step's part of the log. */
export function defaultStepTitle(scriptOrAction = ''): string {
  return `Run ${scriptOrAction.trim().split('\n')[0]?.trim()}`;
}

function stepSkipReason(step: JsonObject, contexts: WorkflowContexts): string | undefined {
  if (!/^(bash|sh|$)/.test(expandExpressions(step.shell, contexts))) return 'It is not a Bash script.';
  if (expandExpressions(step['continue-on-error'], contexts) === 'true') return 'It is allowed to fail.';
  if (NEEDED_SECRET.test(JSON.stringify([step.env, step.run]))) return 'It needs a secret.';
  if (/\blabels\b|\.comment\b/.test(String(step.if))) return 'It runs only on request.';
  return variesWithMatrix([step.run, step['working-directory']], contexts) ? VARIES : undefined;
}

/** Whether the value uses a matrix key other than a version. If so, one matrix entry does only a part of the work. */
function variesWithMatrix(value: unknown, contexts: WorkflowContexts): boolean {
  const keys = captures(JSON.stringify(value ?? ''), /matrix\.([\w.-]+)/g);
  return keys.some((key) => !VERSION_KEY.test(key) && evaluateWorkflowExpression(`matrix.${key}`, contexts));
}

/**
 * Makes each step's folder relative to the repository's root, even if the job checks the repository out into a
 * subfolder.
 */
function relativeToCheckout(steps: WorkflowStep[]): WorkflowStep[] {
  const relative = (path: string): string => joinPath(path.replace(/^\$\{?GITHUB_WORKSPACE\}?/, '.'));
  const root = relative(steps.find(({ uses }) => uses === 'actions/checkout')?.with.path ?? '.');
  return steps.map((step) => {
    const directory = relative(step.directory);
    const inside = `${directory}/`.startsWith(`${root}/`);
    return { ...step, directory: root !== '.' && inside ? joinPath('.', directory.slice(root.length)) : directory };
  });
}
