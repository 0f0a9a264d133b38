// Runs the repository's own lint commands. Unlike a linter that Sluice chose to run, their exit code decides.

import type { Assessment } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { listNodes } from '../../engine/run.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { outputDirectory } from '../../toolchain/linters/invocations.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import { readLintOutput } from '../../toolchain/reports/lint-text/lint-output.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import { LimitExceeded, shellQuote } from '../../workspace/command.ts';
import type { CommandContext } from '../node-context.ts';
import { type BaselineTree, cacheOnMergeBase } from '../shared/baseline.ts';
import { findMergeRemedy, formatCommand } from '../shared/remedies.ts';
import {
  assessSetupOrBuildFailure,
  type BuildTarget,
  isSetupOrBuildFailure,
  withBuiltFolder,
} from '../shared/setup-and-build.ts';
import { type Baseline, judgeLint, type LintRun } from './compare-lint.ts';
import { changedBetween, knownFindings, onChangedLines, sortFindings } from './new-findings.ts';

export interface ProjectLint {
  assessments: Assessment[];
  /** The findings that the change caused, and the old ones on lines that it edited. */
  observations: RawFinding[];
}

export type LintAssessor = (
  tree: string,
  project: Project,
  reference: BaselineTree | undefined,
) => Promise<ProjectLint>;

const ID_PREFIX = 'lint commands in ';

/** The function that it returns runs each command at most once on each tree. */
export function createLintAssessor(context: CommandContext): LintAssessor {
  const { workspace } = context;
  const started = new Map<string, Promise<LintRun[]>>();
  const targetOf = (tree: string, project: string, commands: ProjectCommand[]): BuildTarget => ({
    tree,
    project,
    build: commands.some(({ needsBuild }) => needsBuild),
  });

  function run(tree: string, project: string, commands: ProjectCommand[]): Promise<LintRun[]> {
    const key = JSON.stringify([tree, project, commands]);
    const runs =
      started.get(key) ??
      withBuiltFolder(context, targetOf(tree, project, commands), async (folder) => {
        const done: LintRun[] = [];
        for (const command of commands) done.push(...(await runOnce(context, { folder, tree, command })));
        return done;
      });
    started.set(key, runs);
    return runs;
  }

  /** Undefined if set-up or the build fails there. */
  async function baselines(tree: string, project: string, commands: ProjectCommand[]): Promise<Baseline[] | undefined> {
    if (commands.length === 0) return [];
    const isLasting = (found?: Baseline[]): boolean => found?.every(({ missing }) => !missing) ?? false;
    return cacheOnMergeBase(context, { tree, inputs: ['lint', commands], isLasting }, async () => {
      const runs = await run(tree, project, commands).catch((error: unknown) =>
        isSetupOrBuildFailure(error) ? undefined : Promise.reject(error),
      );
      const summarise = async ({
        command: { script },
        exitCode,
        missing,
        observations,
      }: LintRun): Promise<Baseline> => ({
        script,
        exitCode,
        missing,
        known: await knownFindings(workspace.files(tree), observations),
      });
      return runs && Promise.all(runs.map(summarise));
    });
  }

  async function assess(tree: string, { path, lint }: Project, reference?: BaselineTree): Promise<ProjectLint> {
    let runs = await run(tree, path, lint);
    let found: Baseline[] | undefined = [];
    if (reference && runs.some(({ exitCode, observations }) => exitCode !== 0 || observations.length > 0)) {
      const before =
        (await context.findProjects(reference.tree)).all.find((project) => project.path === path)?.lint ?? [];
      found = await baselines(reference.tree, path, before);
      // In `a && b`, an old failure of `a` would hide whatever the change does to `b`.
      if (found?.some(hasFailed) && runs.some((each) => hasFailed(each) && each.command.parts)) {
        runs = await run(tree, path, lint.flatMap(partsOf));
        found = await baselines(reference.tree, path, before.flatMap(partsOf));
      }
    }

    const changed = await changedBetween(workspace, reference?.tree ?? workspace.mergeBase, tree);
    const result: ProjectLint = { assessments: [], observations: [] };
    for (const each of runs) {
      const own = found?.filter(({ script }) => script === each.command.script) ?? [];
      const earlier = own.length > 0 ? own : found;
      const known = earlier?.flatMap((baseline) => baseline.known) ?? [];
      const sorted = await sortFindings(each.observations, { files: workspace.files(tree), changed, known });
      const judgement = judgeLint(each, { sorted, earlier, phrase: reference?.phrase });
      const merge = hasFailed(each) ? await findMergeRemedy(context, each.command) : undefined;
      const common = { id: ID_PREFIX + path, name: formatCommand(each.command), kind: 'lint' as const };
      result.assessments.push({ ...common, ...judgement, ...(merge && { remedy: merge }) });
      result.observations.push(
        ...(earlier ? [...sorted.added, ...sorted.edited] : onChangedLines(each.observations, changed)),
      );
    }
    return result;
  }

  return (tree, project, reference) =>
    assess(tree, project, reference).catch(async (error: unknown) => {
      if (!isSetupOrBuildFailure(error)) throw error;
      const target = targetOf(tree, project.path, project.lint);
      const judgement = await assessSetupOrBuildFailure(context, error, { target, reference });
      return {
        observations: [],
        assessments: [{ id: ID_PREFIX + project.path, name: 'lint', kind: 'lint', ...judgement }],
      };
    });
}

/** Runs on a patched tree the lint commands that a node of this run has run on the pull request's commit. */
export function lintOfPatch(
  context: CommandContext,
): (tree: string, reference?: BaselineTree) => Promise<Assessment[]> {
  const assess = createLintAssessor(context);
  return async (tree, reference) => {
    const earlier = listNodes(context.run).flatMap(({ result }) => result?.assessments ?? []);
    const assessments: Assessment[] = [];
    for (const project of (await context.findProjects(tree)).affected) {
      const wasChecked = earlier.some(({ id, outcome }) => id === ID_PREFIX + project.path && outcome !== 'unchecked');
      if (wasChecked) assessments.push(...(await assess(tree, project, reference)).assessments);
    }
    return assessments;
  };
}

/** Empty if the command is skipped. */
async function runOnce(
  context: CommandContext,
  { folder, tree, command }: { folder: WorkFolder; tree: string; command: ProjectCommand },
): Promise<LintRun[]> {
  const { ifInstalled, script } = command;
  try {
    const result = await folder.run(command);
    if (result.exitCode !== 0 && ifInstalled) {
      const probe = await folder.run({ ...command, script: `command -v ${shellQuote(ifInstalled)}` });
      if (probe.exitCode !== 0) {
        context.reportSkipped(formatCommand(command), `${ifInstalled} is not installed`);
        return [];
      }
    }
    const directory = outputDirectory(command);
    const place = { name: sourceName(script), root: folder.root, directory, files: context.workspace.files(tree) };
    const observations = await readLintOutput(
      result.fullLog?.toString() ?? `${result.stdout.toString()}\n${result.log}`,
      place,
    );
    if (result.exitCode === 0) return [{ command, exitCode: 0, observations }];
    const excerpt = errorExcerpt(result.log.replaceAll(`${folder.root}/`, ''));
    return [{ command, exitCode: result.exitCode, observations, excerpt, missing: missingProgram(result) }];
  } catch (error) {
    if (error instanceof LimitExceeded) return [{ command, exitCode: 1, observations: [], excerpt: error.message }];
    if (!(error instanceof CommandRefusedError)) throw error;
    context.reportSkipped(formatCommand(command), error.message);
    return [];
  }
}

function sourceName(script: string): string {
  return script.trim().split(/\s+/).slice(0, 3).join(' ');
}

function hasFailed({ exitCode }: { exitCode: number }): boolean {
  return exitCode !== 0;
}

function partsOf(command: ProjectCommand): ProjectCommand[] {
  return command.parts ?? [command];
}
