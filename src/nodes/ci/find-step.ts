// Finds a failed job's step in the workflow file, and decides whether the sandbox can run it. A job's names and its log
// only select a step. The command always comes from the default branch's workflow, which a pull request cannot change.

import { unique } from '../../collections.ts';
import { inspectScript, scriptRole } from '../../toolchain/projects/inspect.ts';
import { ONE_SHARD } from '../../toolchain/projects/skip-reasons.ts';
import type { FileSnapshot } from '../../toolchain/projects/snapshot.ts';
import { MACHINE_VARIABLE } from '../../toolchain/projects/steps.ts';
import {
  allJobsOfWorkflow,
  defaultStepTitle,
  VARIES,
  type WorkflowJob,
  type WorkflowStep,
} from '../../toolchain/projects/workflows.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import type { JobResult } from './job-results.ts';

export interface StepCommand extends ShellCommand {
  title: string;
  /** The command only installs packages. */
  installs: boolean;
}

/** The commands that reproduce a failed step. `failed` has several commands if the step is a composite action. */
export interface StepPlan {
  earlier: StepCommand[];
  failed: StepCommand[];
}

/** Why a step is not reproduced, as one or more sentences. */
export interface Obstacle {
  obstacle: string;
}

export type Snapshots = Record<'trusted' | 'mergeBase' | 'head', FileSnapshot>;

/** GitHub shortens a longer job name, and ends it with three dots. */
const MAX_NAME_LENGTH = 100;
const EXPRESSION = /\$\{\{.*?\}\}/s;

export function isSluiceJob(job: JobResult, snapshots: Snapshots): boolean {
  return [snapshots.trusted, snapshots.head].some((tree) => findJobs(tree, job).some(({ runsSluice }) => runsSluice));
}

/** `logTitle` is the failed step's title in the log. It is used if the server lists no failed step. */
export function planFailedStep(job: JobResult, snapshots: Snapshots, logTitle?: string): StepPlan | Obstacle {
  const planFrom = (tree: FileSnapshot): StepPlan | Obstacle => {
    const plans = findJobs(tree, job).map((each) => planInJob(each, job, snapshots.head, logTitle));
    const [plan, other] = unique(plans, (each) => JSON.stringify(each));
    if (other) return { obstacle: 'Several jobs of the workflow have this name.' };
    return plan ?? { obstacle: "The default branch's workflows do not define this job." };
  };
  if (JSON.stringify(planFrom(snapshots.head)) !== JSON.stringify(planFrom(snapshots.mergeBase))) {
    return {
      obstacle: "The pull request changes this job, and Sluice runs only the steps in the default branch's workflows.",
    };
  }
  return planFrom(snapshots.trusted);
}

function findJobs(tree: FileSnapshot, { workflow, name }: JobResult): WorkflowJob[] {
  const paths = workflow ? [workflow] : tree.paths.filter((path) => /^\.github\/workflows\/[^/]+\.ya?ml$/.test(path));
  const jobs = paths.flatMap((path) => tree.memoize(`all jobs ${path}`, () => allJobsOfWorkflow(tree, path)));
  return findByName(jobs, name, ({ names, id }) => [...names, id]);
}

/** Returns the items with exactly this name, or else those whose names may expand to it. */
function findByName<T>(items: T[], shown: string, namesOf: (item: T) => string[]): T[] {
  const start = shown.length >= MAX_NAME_LENGTH && shown.endsWith('...') ? shown.slice(0, -3) : undefined;
  const exact = items.filter((item) =>
    namesOf(item).some((name) => name === shown || (start && name.startsWith(start))),
  );
  return exact.length > 0 ? exact : items.filter((item) => namesOf(item).some((name) => mayExpandTo(name, shown)));
}

function mayExpandTo(name: string, shown: string): boolean {
  const parts = name.split(EXPRESSION);
  return parts.length > 1 && shown.startsWith(parts[0] ?? '') && shown.endsWith(parts.at(-1) ?? '');
}

function planInJob(job: WorkflowJob, result: JobResult, head: FileSnapshot, logTitle?: string): StepPlan | Obstacle {
  const failedIndex = findFailedIndex(job, result, logTitle);
  if (job.skipReason && job.skipReason !== VARIES) return { obstacle: job.skipReason };
  if (failedIndex === undefined) return { obstacle: "The failed step is not one of the workflow's `run` steps." };

  const wasSkipped = ({ jobStep }: WorkflowStep): boolean => {
    const namesakes = result.steps.filter(({ name }) => name === jobStep.title);
    return namesakes.length > 0 && namesakes.every(({ outcome }) => outcome === 'skipped');
  };
  const earlier = job.steps.filter((step) => step.jobStep.index < failedIndex && !wasSkipped(step));
  const failed = job.steps.filter((step) => step.jobStep.index === failedIndex);
  const scripts = failed.filter(({ run }) => run !== undefined);
  const obstacle = (scripts.length > 0 ? scripts : failed).map((step) => whyCannotRun(step, head)).find(Boolean);
  if (obstacle) return { obstacle };
  return {
    earlier: earlier.filter((step) => !whyCannotRun(step, head)).map((step) => toCommand(step, head)),
    failed: scripts.map((step) => toCommand(step, head)),
  };
}

/** Returns the failed step's position in the job's `steps`. */
function findFailedIndex({ steps }: WorkflowJob, result: JobResult, logTitle?: string): number | undefined {
  const position = result.steps.findIndex(({ outcome }) => outcome === 'failed');
  const name = result.steps[position]?.name ?? logTitle;
  if (name === undefined) return undefined;
  const titlesOf = ({ jobStep, run, uses, ref }: WorkflowStep): string[] =>
    position === -1 ? [defaultStepTitle(run ?? `${uses}@${ref}`)] : [jobStep.title];
  const indexes = unique(findByName(steps, name, titlesOf).map(({ jobStep }) => jobStep.index));
  // Steps can share a name. The earlier steps with this name say which of them failed.
  const namesakes = result.steps.slice(0, Math.max(position, 0)).filter((step) => step.name === name);
  return indexes[namesakes.length] ?? indexes[namesakes.filter(({ outcome }) => outcome !== 'skipped').length];
}

/** The scripts that a step calls are read from `head`, because those are the ones that would run. */
function whyCannotRun(step: WorkflowStep, head: FileSnapshot): string | undefined {
  const { run, uses, directory, skipReason } = step;
  if (run === undefined) return `It runs the action \`${uses}\`, and Sluice can only run commands.`;
  if (skipReason && skipReason !== VARIES) return skipReason;
  if (EXPRESSION.test(run + directory) || lacksVariable(step))
    return 'It uses a value that only the workflow run knows.';
  if (/^(\/|\.\.(\/|$))/.test(directory)) return 'It runs in a folder outside the repository.';
  const reasons = inspectScript(run, head.folder(directory)).calls.map((call) => call.skipReason);
  return reasons.find((reason) => reason && reason !== ONE_SHARD);
}

/** Whether the script reads a variable whose value in `env` is unknown. */
function lacksVariable({ run = '', env }: WorkflowStep): boolean {
  return [...run.matchAll(/\$\{?(\w+)/g)].some(([, name = '']) => EXPRESSION.test(env[name] ?? ''));
}

function toCommand({ run = '', shell, directory, env, jobStep }: WorkflowStep, head: FileSnapshot): StepCommand {
  const plain = Object.entries(env).filter(([name, value]) => !MACHINE_VARIABLE.test(name) && !EXPRESSION.test(value));
  return {
    title: jobStep.title,
    script: run,
    shell: toStepShell(shell),
    directory,
    env: Object.fromEntries(plain),
    installs: scriptRole(inspectScript(run, head.folder(directory))) === 'setup',
  };
}

function toStepShell(shell: string): ShellCommand['shell'] {
  if (shell.startsWith('sh')) return 'sh';
  return shell === 'bash' || shell.includes('pipefail') ? 'bash' : 'default';
}
