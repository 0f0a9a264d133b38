import { type Fields, fields, list, string } from '../reports/json.ts';
import { type Contexts, condition, evaluate, interpolate } from './expressions.ts';
import { matrixEntries } from './matrix.ts';
import { join, strings, type Tree, valueAt } from './tree.ts';

/** A job of a pull-request workflow, for one Linux entry of its matrix. */
export interface Job {
  id: string;
  /** For example: ".github/workflows/ci.yml, job test". */
  source: string;
  steps: JobStep[];
  /** The `paths` and `paths-ignore` filters of its workflow, as one list in which `!` excludes. */
  paths?: string[];
  /** Why none of its steps can run here. */
  refusal?: string;
}

export interface JobStep {
  name?: string;
  run?: string;
  /** The action's name, without its version. */
  uses?: string;
  ref?: string;
  with: Record<string, string>;
  env: Record<string, string>;
  /** From the repository's root, unless it holds an expression that is not known. */
  directory: string;
  refusal?: string;
}

/** Stands for the root of the checkout in the text of a step. */
export const WORKSPACE = '$GITHUB_WORKSPACE';

/** Tokens for rate limits, coverage services and build caches are left out, and the step works without them. */
const NEEDED_SECRET = /secrets\.(?!GITHUB_TOKEN|CODECOV|COVERALLS|TURBO|NX_)/;
const MAX_DEPTH = 4;
const VARIES = 'It differs for each entry of the matrix.';
const KNOWN: Contexts = {
  github: { event_name: 'pull_request', workspace: WORKSPACE, ref: 'refs/pull/1/merge', ref_type: 'branch' },
  runner: { os: 'Linux', arch: 'X64' },
};
const VERSION_KEY = /version|python|node|^go|rust|toolchain|java|jdk|ruby|php|^os$|^py|manager/i;

const ORDINARY_WORD =
  /^(ci|main|build|unit|tests?|testing|run|lint|checks?|pr|pull|request|and|linux|ubuntu|unix|stable|node|js|nodejs|go|python|rust|java|maven)$/;

/** How many words in the names of a job and its workflow say that it is special, as in `test-old-typescript`. */
export function specialWords({ source }: Job): number {
  const names = source.replace(/^\.github\/workflows\/|\.ya?ml, job/g, '').toLowerCase();
  return names.split(/[^a-z]+/).filter((word) => word && !ORDINARY_WORD.test(word)).length;
}

/** The most ordinary jobs come first. */
export function pullRequestJobs(tree: Tree): Job[] {
  return tree.paths
    .filter((path) => /^\.github\/workflows\/[^/]+\.ya?ml$/.test(path))
    .flatMap((path) => {
      const { on } = tree.data(path);
      const events = [...strings(on), ...Object.keys(fields(on))];
      // A workflow that runs on a push to any branch also checks the pull requests of the repository's own branches.
      const push = fields(valueAt(on, 'push'));
      const anyPush = events.includes('push') && (push.branches ? strings(push.branches).includes('**') : !push.tags);
      if (!events.includes('pull_request') && !anyPush) return [];
      const trigger = events.includes('pull_request') ? fields(valueAt(on, 'pull_request')) : push;
      if (trigger.types && !strings(trigger.types).some((type) => /^(opened|synchronize)$/.test(type))) return [];
      const ignored = strings(trigger['paths-ignore']).map((glob) => `!${glob}`);
      const paths = trigger.paths ? strings(trigger.paths) : ignored.length > 0 ? ['**', ...ignored] : undefined;
      return jobsOf(tree, path, {}, 0).map((job) => ({ ...job, paths }));
    })
    .sort((a, b) => specialWords(a) - specialWords(b));
}

function filled(values: unknown, contexts: Contexts): Record<string, string> {
  return Object.fromEntries(Object.entries(fields(values)).map(([key, value]) => [key, interpolate(value, contexts)]));
}

function inputsOf(declared: unknown, given: Fields): Fields {
  const defaults = Object.entries(fields(declared)).map(([name, input]) => [name, fields(input).default]);
  const entries = [...defaults, ...Object.entries(given)];
  return Object.fromEntries(entries.map(([name, value]) => [name, value === 'false' ? false : value]));
}

function jobsOf(tree: Tree, path: string, given: Fields, depth: number): Job[] {
  const workflow = tree.data(path);
  const inputs = inputsOf(valueAt(workflow, 'on', 'workflow_call', 'inputs'), given);
  return Object.entries(fields(workflow.jobs)).flatMap(([id, value]): Job[] => {
    tree.countReference();
    const job = fields(value);
    const matrix = valueAt(job, 'strategy', 'matrix');
    const base = matrixEntries(matrix)
      .map((entry): Contexts => ({ ...KNOWN, inputs, ...(typeof matrix === 'string' ? {} : { matrix: entry }) }))
      .find((contexts) => isLinux(job, contexts) && condition(job.if, contexts) !== false);
    if (!base) return [];
    const called = string(job.uses);
    if (called) {
      const local = called.startsWith('./') && depth < MAX_DEPTH;
      const jobs = local ? jobsOf(tree, join(called), filled(job.with, base), depth + 1) : [];
      return varies(job.with, base) ? jobs.map((each) => ({ ...each, refusal: VARIES })) : jobs;
    }
    const shared = filled(workflow.env, base);
    const contexts = { ...base, env: { ...shared, ...filled(job.env, { ...base, env: shared }) } };
    const defaults = { ...fields(valueAt(workflow, 'defaults', 'run')), ...fields(valueAt(job, 'defaults', 'run')) };
    const steps = fromCheckout(stepsOf(tree, job.steps, contexts, defaults, 0));
    if (/\/sluice\.ya?ml$/.test(path) || steps.some(runsSluice)) return [];
    return [{ id, source: `${path}, job ${id}`, steps, refusal: jobRefusal(job, steps, contexts) }];
  });
}

function runsSluice({ uses = '', run = '' }: JobStep): boolean {
  return /\/sluice[^/]*(\/action)?$/i.test(uses) || /\bsluice(-ci)?(@\S+)? run\b/.test(run);
}

function isLinux(job: Fields, contexts: Contexts): boolean {
  const runner = interpolate(JSON.stringify(job['runs-on'] ?? job.with ?? ''), contexts);
  return !/windows|macos|-arm\b/i.test(runner.replace(/\$\{\{.*?\}\}/g, ''));
}

function jobRefusal(job: Fields, steps: JobStep[], contexts: Contexts): string | undefined {
  if (job.environment) return 'Its job deploys to an environment.';
  if (NEEDED_SECRET.test(JSON.stringify(contexts.env))) return 'Its job needs a secret.';
  if (job.services) return 'Its job needs service containers.';
  if (job.container) return 'Its job runs in a container.';
  if (interpolate(job['continue-on-error'], contexts) === 'true') return 'Its job is allowed to fail.';
  if (steps.some((step) => step.uses === 'actions/checkout' && /^[\w.-]+\//.test(step.with.repository ?? ''))) {
    return 'Its job checks out another repository.';
  }
  const toolchains = steps.filter(({ uses }) => /toolchain/.test(uses ?? ''));
  const unstable = toolchains.some((step) => /nightly|miri|beta/.test(step.with.toolchain ?? step.ref ?? ''));
  return unstable ? 'Its job needs a pre-release toolchain.' : undefined;
}

function stepsOf(tree: Tree, steps: unknown, outer: Contexts, defaults: Fields, depth: number): JobStep[] {
  return list(steps).flatMap((value): JobStep[] => {
    tree.countReference();
    const step = fields(value);
    const env = { ...filled(outer.env, {}), ...filled(step.env, outer) };
    const contexts = { ...outer, env };
    if (condition(step.if, contexts) === false) return [];
    const [uses, ref] = string(step.uses)?.split('@') ?? [];
    const inputs = filled(step.with, contexts);
    if (uses?.startsWith('./') && depth < MAX_DEPTH) {
      const action = tree.data(['action.yml', 'action.yaml'].map((name) => join(uses, name)).find(tree.has) ?? '');
      const inner = { ...contexts, inputs: inputsOf(action.inputs, inputs) };
      return stepsOf(tree, valueAt(action, 'runs', 'steps'), inner, {}, depth + 1);
    }
    const folder = uses ? inputs['working-directory'] : (step['working-directory'] ?? defaults['working-directory']);
    const run = step.run === undefined ? undefined : interpolate(step.run, contexts);
    const refusal = stepRefusal({ ...defaults, ...step }, contexts);
    return [
      {
        name: string(step.name),
        run,
        uses,
        ref,
        with: inputs,
        env,
        directory: interpolate(folder, contexts) || '.',
        refusal,
      },
    ];
  });
}

function stepRefusal(step: Fields, contexts: Contexts): string | undefined {
  if (!/^(bash|sh|$)/.test(interpolate(step.shell, contexts))) return 'It is not a Bash script.';
  if (interpolate(step['continue-on-error'], contexts) === 'true') return 'It is allowed to fail.';
  if (NEEDED_SECRET.test(JSON.stringify([step.env, step.run]))) return 'It needs a secret.';
  if (/\blabels\b|\.comment\b/.test(String(step.if))) return 'It runs only on request.';
  return varies([step.run, step['working-directory']], contexts) ? VARIES : undefined;
}

/** Whether the value takes more from the matrix than a version. One entry then does only a part of the work. */
function varies(value: unknown, contexts: Contexts): boolean {
  const keys = [...JSON.stringify(value ?? '').matchAll(/matrix\.([\w.-]+)/g)].map((match) => match[1] ?? '');
  return keys.some((key) => !VERSION_KEY.test(key) && evaluate(`matrix.${key}`, contexts));
}

/** Makes each step's folder a path from the repository's root, wherever the job checks the repository out. */
function fromCheckout(steps: JobStep[]): JobStep[] {
  const relative = (path: string): string => join(path.replace(/^\$\{?GITHUB_WORKSPACE\}?/, '.'));
  const root = relative(steps.find(({ uses }) => uses === 'actions/checkout')?.with.path ?? '.');
  return steps.map((step) => {
    const directory = relative(step.directory);
    const inside = `${directory}/`.startsWith(`${root}/`);
    return { ...step, directory: root !== '.' && inside ? join('.', directory.slice(root.length)) : directory };
  });
}
