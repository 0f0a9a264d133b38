// Runs a workflow's step in the sandbox, after the earlier steps of its job, and decides whether the change broke it.

import { SluiceError } from '../../errors.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import { nearestFolder } from '../../toolchain/projects/snapshot.ts';
import { GITHUB_WORKSPACE } from '../../toolchain/projects/workflows.ts';
import { SetupFailed, type WorkFolder } from '../../workspace/checkout-pool.ts';
import { LimitExceeded } from '../../workspace/command.ts';
import type { CommandContext } from '../node-context.ts';
import type { Obstacle, StepCommand, StepPlan } from './find-step.ts';

/** A plan, with the way in which its packages are installed. */
export interface RunnableStep extends StepPlan {
  /** Whether the job's own install steps run too. They are slow, and Sluice's set-up usually replaces them. */
  withInstalls: boolean;
}

export interface CommandFailure {
  title: string;
  log: string;
  /** A program that the command needs and that is not installed. */
  missing?: string;
}

export interface StepRun {
  failure?: CommandFailure;
  /** An earlier step that fails does not end the job here, because the failed step may not need it. */
  earlierFailures: CommandFailure[];
}

/** A step that fails twice on the head commit, and passes on the merge base. */
export interface ReproducedStep {
  outcome: 'reproduced';
  step: RunnableStep;
  onHead: StepRun;
  failure: CommandFailure;
}

export type Reproduction =
  ReproducedStep | { outcome: 'flaky' | 'preexisting' } | ({ outcome: 'not reproduced' } & Obstacle);

const TIMEOUT_MS = 10 * 60_000;
const PASSES_HERE = "It passes in Sluice's sandbox.";

export async function reproduceStep(context: CommandContext, plan: StepPlan): Promise<Reproduction> {
  const { headTree, mergeBase } = context.workspace;
  const notReproduced = (obstacle: string): Reproduction => ({ outcome: 'not reproduced', obstacle });
  const compare = async (step: RunnableStep): Promise<Reproduction> => {
    const onHead = await runStep(context, step, headTree);
    const { failure, earlierFailures } = onHead;
    if (!failure) return notReproduced(PASSES_HERE);
    const missing = [failure, ...earlierFailures].find((each) => each.missing)?.missing;
    const onBase = await runStep(context, step, mergeBase);
    if (!onBase.failure) {
      const recurs = (await runStep(context, step, headTree)).failure;
      return recurs ? { outcome: 'reproduced', step, onHead, failure } : { outcome: 'flaky' };
    }
    if (missing) return notReproduced(`It needs \`${missing}\`, which is not installed where Sluice runs.`);
    const [earlier] = earlierFailures;
    if (earlier) return notReproduced(`The earlier step "${earlier.title}" fails in Sluice's sandbox.`);
    return { outcome: 'preexisting' };
  };
  try {
    const first = await compare({ ...plan, withInstalls: false });
    // If the step fails on both commits, it may lack a package that only the job installs.
    const mayLackPackage = first.outcome === 'preexisting' || ('obstacle' in first && first.obstacle !== PASSES_HERE);
    const hasInstalls = plan.earlier.some(({ installs }) => installs);
    return mayLackPackage && hasInstalls ? await compare({ ...plan, withInstalls: true }) : first;
  } catch (error) {
    if (error instanceof SetupFailed || error instanceof CommandRefusedError) return notReproduced(error.message);
    throw error;
  }
}

/** Throws if set-up fails, or if the command policy refuses the failed step. */
export async function runStep(context: CommandContext, step: RunnableStep, tree: string): Promise<StepRun> {
  const { all } = await context.findProjects(tree);
  const paths = all.map(({ path }) => path);
  const project = nearestFolder(step.failed[0]?.directory ?? '.', paths);
  // If the failed step is the installation, Sluice's own set-up would fail before the step could run.
  const setup = !step.failed.every(({ installs }) => installs);
  const options = { tree, setup, project: project === '.' ? undefined : project, timeoutMs: TIMEOUT_MS };
  const { env: projectEnv, binFolders } = all.find(({ path }) => path === project) ?? {};
  return context.withFolder(async (folder) => {
    const run = (command: StepCommand) =>
      runCommand(context, folder, { ...command, binFolders, env: { ...projectEnv, ...command.env } });
    const earlierFailures: CommandFailure[] = [];
    for (const command of step.earlier.filter(({ installs }) => step.withInstalls || !setup || !installs)) {
      const failure = await run(command).catch((error: unknown) => {
        if (!(error instanceof CommandRefusedError)) throw error;
        return { title: command.title, log: error.message };
      });
      if (failure) earlierFailures.push(failure);
    }
    for (const command of step.failed) {
      const failure = await run(command);
      if (failure) return { failure, earlierFailures };
    }
    return { earlierFailures };
  }, options);
}

async function runCommand(
  { signal }: CommandContext,
  folder: WorkFolder,
  { title, installs, ...command }: StepCommand,
): Promise<CommandFailure | undefined> {
  const own = Object.entries(command.env ?? {}).map(([name, value]) => [
    name,
    value.replaceAll(GITHUB_WORKSPACE, () => folder.root),
  ]);
  const env = { ...(await runnerVariables(folder)), ...Object.fromEntries(own) };
  const addedToPath = (await folder.read(`${folder.scratch}/GITHUB_PATH`))?.toString().split('\n') ?? [];
  const inCheckout = addedToPath.filter((path) => path.startsWith(`${folder.root}/`)).reverse();
  const binFolders = [...inCheckout.map((path) => path.slice(folder.root.length + 1)), ...(command.binFolders ?? [])];
  try {
    const result = await folder.run({ ...command, env, binFolders, needsNetwork: installs });
    if (result.exitCode === 0) return undefined;
    const log = result.log.replaceAll(`${folder.root}/`, '').trim() || `The exit code was ${result.exitCode}.`;
    return { title, log, missing: missingProgram(result) };
  } catch (error) {
    // A change can make a step hang or use all memory, so reaching a limit counts as a failure.
    const isLimit = error instanceof LimitExceeded || (error instanceof SluiceError && error.kind === 'timeout');
    if (!isLimit || signal.aborted) throw error;
    return { title, log: error.message };
  }
}

/** Returns the runner's own variables, and those that earlier steps have written to the file `$GITHUB_ENV`. */
async function runnerVariables({ scratch, read }: WorkFolder): Promise<Record<string, string>> {
  const files = ['GITHUB_ENV', 'GITHUB_PATH', 'GITHUB_OUTPUT', 'GITHUB_STEP_SUMMARY'];
  const written = (await read(`${scratch}/GITHUB_ENV`))?.toString() ?? '';
  return {
    ...Object.fromEntries(
      [...written.matchAll(/^([A-Za-z_]\w*)=([^\0\n]*)$/gm)].map(([, name, value]) => [name, value]),
    ),
    ...Object.fromEntries(files.map((name) => [name, `${scratch}/${name}`])),
    RUNNER_OS: 'Linux',
    RUNNER_TEMP: scratch,
  };
}
