// Reads the jobs of the GitHub workflows that run for pull requests, including local reusable workflows and composite
// actions.

import { joinPath } from '../../workspace/files.ts';
import { captures, filterMatching, someMatch } from '../patterns.ts';
import { asObject, asObjects, asString, asStrings, type JsonObject, valueAt } from '../untyped-data.ts';
import { evaluateIf, evaluateWorkflowExpression, expandExpressions, type WorkflowContexts } from './expressions.ts';
import type { FileSnapshot } from './snapshot.ts';

/** A job of a pull-request workflow, for one Linux entry of its matrix. */
export interface WorkflowJob {
  id: string;
  /** For example: ".github/workflows/ci.yml, job test". */
  source: string;
  steps: WorkflowStep[];
  /** The workflow's `paths` and `paths-ignore` filters as one list. A pattern that starts with `!` excludes. */
  paths?: string[];
  /** The reason why none of the job's steps can run here. */
  skipReason?: string;
}

/** A step of a job. Expressions whose values are known have been replaced. */
interface WorkflowStep {
  name?: string;
  run?: string;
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
const VARIES = 'It differs for each entry of the matrix.';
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
      return jobsOf(tree, path, {}, 0).map((job) => ({ ...job, paths }));
    })
    .sort((a, b) => countSpecialWords(a) - countSpecialWords(b));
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

function jobsOf(tree: FileSnapshot, path: string, given: JsonObject, depth: number): WorkflowJob[] {
  const workflow = tree.data(path);
  const inputs = inputsOf(valueAt(workflow, 'on', 'workflow_call', 'inputs'), given);
  return Object.entries(asObject(workflow.jobs)).flatMap(([id, value]): WorkflowJob[] => {
    tree.countReference();
    const job = asObject(value);
    const matrix = valueAt(job, 'strategy', 'matrix');
    const base = matrixEntries(matrix)
      .map((entry) => ({ ...KNOWN_CONTEXTS, inputs, ...(typeof matrix !== 'string' && { matrix: entry }) }))
      .find((contexts) => isLinux(job, contexts) && evaluateIf(job.if, contexts) !== false);
    if (!base) return [];
    const called = asString(job.uses);
    if (called) {
      const local = called.startsWith('./') && depth < MAX_DEPTH;
      const jobs = local ? jobsOf(tree, joinPath(called), expandValues(job.with, base), depth + 1) : [];
      return variesWithMatrix(job.with, base) ? jobs.map((each) => ({ ...each, skipReason: VARIES })) : jobs;
    }
    const shared = expandValues(workflow.env, base);
    const contexts = { ...base, env: { ...shared, ...expandValues(job.env, { ...base, env: shared }) } };
    const runDefaults = (owner: JsonObject): JsonObject => asObject(valueAt(owner, 'defaults', 'run'));
    const defaults = { ...runDefaults(workflow), ...runDefaults(job) };
    const steps = relativeToCheckout(stepsOf(tree, { steps: job.steps, defaults }, contexts));
    if (/\/sluice\.ya?ml$/.test(path) || steps.some(runsSluice)) return [];
    return [{ id, source: `${path}, job ${id}`, steps, skipReason: jobSkipReason(job, steps, contexts) }];
  });
}

function runsSluice({ uses = '', run = '' }: WorkflowStep): boolean {
  return /\/sluice[^/]*(\/action)?$/i.test(uses) || /\bsluice(-ci)?(@\S+)? run\b/.test(run);
}

function isLinux(job: JsonObject, contexts: WorkflowContexts): boolean {
  const runner = expandExpressions(JSON.stringify(job['runs-on'] ?? job.with ?? ''), contexts);
  return !/windows|macos|-arm\b/i.test(runner.replace(/\$\{\{.*?\}\}/g, ''));
}

function jobSkipReason(job: JsonObject, steps: WorkflowStep[], contexts: WorkflowContexts): string | undefined {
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
  return asObjects(owner.steps).flatMap((step): WorkflowStep[] => {
    tree.countReference();
    const env = { ...expandValues(outer.env, {}), ...expandValues(step.env, outer) };
    const contexts = { ...outer, env };
    if (evaluateIf(step.if, contexts) === false) return [];
    const [uses, ref] = asString(step.uses)?.split('@') ?? [];
    const inputs = expandValues(step.with, contexts);
    if (uses?.startsWith('./') && depth < MAX_DEPTH) {
      const action = tree.data(['action.yml', 'action.yaml'].map((name) => joinPath(uses, name)).find(tree.has) ?? '');
      const inner = { ...contexts, inputs: inputsOf(action.inputs, inputs) };
      return stepsOf(tree, { steps: valueAt(action, 'runs', 'steps') }, inner, depth + 1);
    }
    const folder = uses ? inputs['working-directory'] : (step['working-directory'] ?? defaults['working-directory']);
    const run = step.run === undefined ? undefined : expandExpressions(step.run, contexts);
    const directory = expandExpressions(folder, contexts) || '.';
    const skipReason = stepSkipReason({ ...defaults, ...step }, contexts);
    return [{ name: asString(step.name), run, uses, ref, with: inputs, env, directory, skipReason }];
  });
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

/** GitHub has the same limit. */
const MAX_MATRIX_ENTRIES = 256;

const UNUSUAL_MATRIX_VALUE =
  /nightly|beta|alpha|canary|-dev|pypy|graal|jruby|truffle|miri|musl|wasm|arm|aarch|i686|s390|lowest|minim|msrv|oldest|sanitiz|\dt$/i;

/** Returns the entries of a job's matrix, most ordinary first. A job without a matrix has one empty entry. */
function matrixEntries(matrix: unknown): JsonObject[] {
  const { include, exclude, ...axes } = asObject(matrix);
  let product: JsonObject[] = Object.keys(axes).length > 0 ? [{}] : [];
  for (const [key, values] of Object.entries(axes)) {
    const choices = [values].flat();
    product = product
      .flatMap((entry) => choices.map((value) => ({ ...entry, [key]: value })))
      .slice(0, MAX_MATRIX_ENTRIES);
  }
  const agrees = (entry: JsonObject, other: JsonObject, keys: string[]): boolean =>
    keys.every((key) => JSON.stringify(entry[key]) === JSON.stringify(other[key]));
  const excluded = asObjects(exclude);
  product = product.filter((entry) => !excluded.some((other) => agrees(entry, other, Object.keys(other))));

  const added: JsonObject[] = [];
  for (const extra of asObjects(include)) {
    const shared = Object.keys(extra).filter((key) => key in axes);
    const extended = product.filter((entry) => agrees(entry, extra, shared));
    for (const entry of extended) Object.assign(entry, extra);
    if (extended.length === 0) added.push(extra);
  }
  const entries = [...product, ...added];
  return entries.length > 0 ? entries.sort((a, b) => unusualScore(a) - unusualScore(b)) : [{}];
}

function unusualScore(entry: JsonObject): number {
  const values = Object.entries(entry).filter(([, value]) => value !== '' && value !== false);
  const unusual = values.filter(([key, value]) => {
    const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
    return /experimental|target/.test(key) || UNUSUAL_MATRIX_VALUE.test(text);
  });
  return unusual.length * 100 + values.length;
}
