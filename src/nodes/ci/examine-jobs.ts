// Works out, for each failed job, which step failed, whether the sandbox reproduces that, and whether the change caused it.

import { getOrCreate, unique } from '../../collections.ts';
import { readDetectionFiles } from '../../toolchain/projects/detect.ts';
import { defaultStepTitle } from '../../toolchain/projects/workflows.ts';
import type { CommandContext } from '../node-context.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { isSluiceJob, planFailedStep, type Snapshots } from './find-step.ts';
import { readFailedStep } from './job-log.ts';
import type { JobResult } from './job-results.ts';
import { type Reproduction, reproduceStep } from './run-step.ts';

export interface ExaminedJob {
  name: string;
  /** The failed step's name, if it is known. */
  step?: string;
  /** What the step printed on GitHub. It is empty if the log could not be read, and it is not redacted. */
  output: string;
  /** Jobs that run the same commands share one object. */
  reproduction: Reproduction;
}

/** Each job costs a download, and up to three runs of its steps. */
const MAX_JOBS = 6;

/** Returns the repository's own jobs on the head commit, and examines those that failed. */
export async function examineJobs(context: CommandContext): Promise<{ jobs: JobResult[]; failed: ExaminedJob[] }> {
  const { workspace, trustedFiles } = context;
  const results = await context.readJobResults(workspace.head);
  const snapshots: Snapshots = {
    trusted: await readDetectionFiles(trustedFiles),
    mergeBase: await readDetectionFiles(workspace.files(workspace.mergeBase)),
    head: await readDetectionFiles(workspace.files(workspace.headTree)),
  };
  const jobs = results.filter((job) => !isSluiceJob(job, snapshots));
  const hasObstacle = (job: JobResult): number => Number('obstacle' in planFailedStep(job, snapshots));
  const failedJobs = unique(
    jobs.filter(({ outcome }) => outcome === 'failed'),
    ({ workflow, name }) => `${workflow} ${name}`,
  ).sort((a, b) => hasObstacle(a) - hasObstacle(b));
  for (const { name } of failedJobs.slice(MAX_JOBS)) {
    context.reportSkipped(`The job "${name}"`, `only ${MAX_JOBS} failed jobs are examined at once`);
  }

  const onMergeBase = failedJobs.length > 0 ? await readMergeBaseJobs(context) : [];
  const reproductions = new Map<string, Promise<Reproduction>>();
  const failed: ExaminedJob[] = [];
  for (const job of failedJobs.slice(0, MAX_JOBS)) {
    const log = await job.readLog().catch((error: unknown) => {
      assertRecoverable(context, error, "reading a job's log");
      context.reportSkipped(`The log of the job "${job.name}"`, error.message);
      return '';
    });
    const plan = planFailedStep(job, snapshots, readFailedStep(log).title);
    const inSandbox: Reproduction =
      'obstacle' in plan
        ? { outcome: 'not reproduced', ...plan }
        : await getOrCreate(reproductions, JSON.stringify(plan), () => reproduceStep(context, plan));
    const titles = 'failed' in plan ? plan.failed.map(({ script }) => defaultStepTitle(script)) : [];
    const { title, output } = readFailedStep(log, titles);
    const before = onMergeBase.find(({ workflow, name }) => workflow === job.workflow && name === job.name);
    const reproduction = compareWithGitHub(inSandbox, job, before);
    failed.push({ name: job.name, step: failedStepOf(job) ?? title, output, reproduction });
  }
  return { jobs, failed };
}

function readMergeBaseJobs(context: CommandContext): Promise<JobResult[]> {
  return context.readJobResults(context.workspace.mergeBase).catch((error: unknown) => {
    assertRecoverable(context, error, "reading the merge base's jobs");
    context.reportSkipped("The merge base's results on GitHub", error.message);
    return [];
  });
}

function failedStepOf({ steps }: JobResult): string | undefined {
  return steps.find(({ outcome }) => outcome === 'failed')?.name;
}

/** `before` is the job's result on the merge base. It decides where the sandbox cannot. */
function compareWithGitHub(inSandbox: Reproduction, job: JobResult, before: JobResult | undefined): Reproduction {
  if (inSandbox.outcome === 'preexisting' && before?.outcome === 'passed') {
    const obstacle = "In Sluice's sandbox it also fails on the merge base, where it passed on GitHub.";
    return { outcome: 'not reproduced', obstacle };
  }
  const failedBefore = before?.outcome === 'failed' && failedStepOf(before) === failedStepOf(job);
  return inSandbox.outcome === 'not reproduced' && failedBefore ? { outcome: 'preexisting' } : inSandbox;
}
