// The procedure that tests and lint commands share: run a project's commands on one tree, and run them on the baseline
// tree too if the result needs a comparison.

import { getOrCreate } from '../../collections.ts';
import type { ProjectSettings } from '../../pipeline/config/configuration.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import type { NodeContext } from '../node-context.ts';
import { type BaselineTree, cacheOnMergeBase } from './baseline.ts';
import { ignoreSetupOrBuildFailure } from './setup-and-build.ts';

/** The parts of the procedure that differ for tests and lint commands. `Baseline` is the cached summary of a `Run`. */
interface CommandKind<Run, Baseline> {
  phase: 'test' | 'lint';
  settings?: ProjectSettings;
  /** Throws a `SetupOrBuildFailure` if the project cannot be prepared. */
  run(tree: string, project: string, commands: ProjectCommand[]): Promise<Run[]>;
  isFailure(result: Run | Baseline): boolean;
  toBaseline(run: Run, tree: string): Baseline | Promise<Baseline>;
  isCacheable(baseline: Baseline): boolean;
  cacheInputs(commands: ProjectCommand[]): unknown;
}

/** Returns a function that carries out the procedure. It runs each list of commands at most once on each tree. */
export function createBaselineRunner<Run extends { command: ProjectCommand }, Baseline>(
  context: NodeContext,
  kind: CommandKind<Run, Baseline>,
) {
  const started = new Map<string, Promise<Run[]>>();
  const runOnce: typeof kind.run = (...args) => getOrCreate(started, JSON.stringify(args), () => kind.run(...args));

  /** Returns undefined if set-up or the build fails on `tree`. */
  async function loadBaselines(
    tree: string,
    project: string,
    commands: ProjectCommand[],
  ): Promise<Baseline[] | undefined> {
    if (commands.length === 0) return [];
    const isCacheable = (baselines?: Baseline[]) => baselines?.every(kind.isCacheable) ?? false;
    return cacheOnMergeBase(context, { tree, inputs: kind.cacheInputs(commands), isCacheable }, async () => {
      const runs = await runOnce(tree, project, commands).catch(ignoreSetupOrBuildFailure);
      return runs && Promise.all(runs.map((run) => kind.toBaseline(run, tree)));
    });
  }

  /** `baselines` is empty if no comparison was needed or possible, and undefined if the baseline cannot be built. */
  return async (
    tree: string,
    { path, [kind.phase]: commands }: Project,
    baseline: BaselineTree | undefined,
    needsBaseline: (run: Run, baselineCommands: ProjectCommand[]) => boolean,
  ): Promise<{ runs: Run[]; baselines: Baseline[] | undefined; baselineCommands: ProjectCommand[] }> => {
    let runs = await runOnce(tree, path, commands);
    if (!baseline) return { runs, baselines: [], baselineCommands: [] };
    const { all } = await context.findProjects(baseline.tree, kind.settings);
    const baselineCommands = all.find((project) => project.path === path)?.[kind.phase] ?? [];
    const isNeeded = runs.some((run) => needsBaseline(run, baselineCommands));
    let baselines = isNeeded ? await loadBaselines(baseline.tree, path, baselineCommands) : [];

    // In `a && b`, an old failure of `a` would hide what the change does to `b`. So each part is run separately.
    if (baselines?.some(kind.isFailure) && runs.some((run) => kind.isFailure(run) && run.command.parts)) {
      runs = await runOnce(tree, path, splitChainedCommands(commands));
      baselines = await loadBaselines(baseline.tree, path, splitChainedCommands(baselineCommands));
    }
    return { runs, baselines, baselineCommands };
  };
}

/** Replaces each command such as `a && b` with its parts. */
export function splitChainedCommands(commands: ProjectCommand[]): ProjectCommand[] {
  return commands.flatMap((command) => command.parts ?? [command]);
}
