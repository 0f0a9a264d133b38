// Set-up and the build come before a project's tests and lint commands. This runs them, and explains their failures.

import type { AssessmentResult } from '../../engine/assessment.ts';
import { SluiceError } from '../../errors.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import { truncateStart } from '../../text/plain.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { affectsInstall } from '../../toolchain/lockfiles.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import { commandsWithDependencies, type ProjectCommand } from '../../toolchain/projects/project.ts';
import { SetupFailed, type WorkFolder } from '../../workspace/checkout-pool.ts';
import type { CommandResult, ShellCommand } from '../../workspace/command.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import type { CommandContext, FolderOptions } from '../node-context.ts';
import { type BaselineTree, cacheOnMergeBase } from './baseline.ts';
import { findMergeRemedy, findVariableRemedy, formatCommand, installRemedy } from './remedies.ts';

export interface BuildTarget extends FolderOptions {
  tree: string;
  /** Whether `project` and the projects that it uses are built first. */
  build?: boolean;
  /** A failure of any build command is a BuildFailed, even if the command may be unused. */
  strict?: boolean;
  /** Variables for the build. */
  env?: Record<string, string>;
}

const NETWORK_ERROR =
  /\b(ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ECONNRE(SET|FUSED)|E50[0234]|SELF_SIGNED_CERT\w*|UNABLE_TO_(GET_ISSUER|VERIFY)\w*|CERTIFICATE_VERIFY_FAILED)\b|Could not resolve host|Temporary failure in name resolution|TLS handshake timeout|50[234] (Bad Gateway|Service Unavailable|Gateway Time)/;

export class BuildFailed extends SluiceError {
  readonly command: ShellCommand;
  readonly exitCode: number;
  readonly log: string;

  constructor(command: ShellCommand, { exitCode, log }: Pick<CommandResult, 'exitCode' | 'log'>) {
    super('command_failed', `The build (${command.script}) failed with exit code ${exitCode}.`);
    this.command = command;
    this.exitCode = exitCode;
    this.log = log;
  }
}

export type SetupOrBuildFailure = SetupFailed | BuildFailed;

export function isSetupOrBuildFailure(error: unknown): error is SetupOrBuildFailure {
  return error instanceof SetupFailed || error instanceof BuildFailed;
}

/** Lends a folder that is set up and, if wanted, built from the tree under test. Rejects with a PreparationFailure. */
export async function withBuiltFolder<T>(
  context: CommandContext,
  target: BuildTarget,
  work: (folder: WorkFolder) => Promise<T>,
): Promise<T> {
  const commands = await commandsOf(context, target, 'build');
  return context.withFolder(async (folder) => {
    for (const command of target.build ? commands : []) {
      const result = await folder
        .run({ ...command, env: { ...command.env, ...target.env } })
        .catch((error: unknown) => {
          // An allow-list that names only the test command must keep working when Sluice detects a build.
          if (!(error instanceof CommandRefusedError)) throw error;
          context.reportSkipped(`The build, ${formatCommand(command)}`, error.message);
        });
      if (!result || result.exitCode === 0) continue;
      if (command.mayBeUnused && !target.strict && (await failsOnMergeBase(context, target))) {
        context.reportSkipped(
          `The build, ${formatCommand(command)}`,
          'no workflow runs it, and it fails without this change too',
        );
        continue;
      }
      throw new BuildFailed(command, { ...result, log: result.log.replaceAll(`${folder.root}/`, '') });
    }
    return work(folder);
  }, target);
}

const baseBuilds = new WeakMap<Workspace, Map<string | undefined, Promise<boolean>>>();

/** The merge base is built once in a job for this, however many trees are tested. */
async function failsOnMergeBase(context: CommandContext, target: BuildTarget): Promise<boolean> {
  const { workspace } = context;
  if (target.tree === workspace.mergeBase) return true;
  const known = baseBuilds.get(workspace) ?? new Map<string | undefined, Promise<boolean>>();
  const works = known.get(target.project) ?? prepares(context, { ...target, tree: workspace.mergeBase });
  baseBuilds.set(workspace, known.set(target.project, works));
  return !(await works);
}

async function commandsOf(
  context: CommandContext,
  target: BuildTarget,
  phase: 'setup' | 'build',
): Promise<ProjectCommand[]> {
  const { all } = await context.findProjects(target.tree, target.settings);
  const wanted = all.filter(({ path }) => target.project === undefined || path === target.project);
  return commandsWithDependencies(wanted, all, phase);
}

/** The change is at fault only if the same step works on `reference`. */
export async function assessSetupOrBuildFailure(
  context: CommandContext,
  failure: SetupOrBuildFailure,
  { target, reference }: { target: BuildTarget; reference: BaselineTree | undefined },
): Promise<AssessmentResult> {
  const { command, exitCode, log } = failure;
  const phase = failure instanceof BuildFailed ? 'build' : 'setup';
  const step = `${phase === 'build' ? 'the build' : 'set-up'} (${formatCommand(command)})`;
  const excerpt = errorExcerpt(log) || truncateStart(log.trim(), 1000) || failure.message;
  const missing = exitCode === undefined ? undefined : missingProgram({ exitCode, log });
  const there = reference && { ...target, tree: reference.tree, build: phase === 'build' };

  if (phase === 'setup' && NETWORK_ERROR.test(excerpt) && !(await changesInstall(context, target.tree))) {
    const remedy = 'Check that the registry can be reached from where Sluice runs, with its proxy and certificates.';
    return { outcome: 'unchecked', summary: `${step} cannot reach a server`, excerpt, remedy };
  }
  if (reference && there && (await prepares(context, there))) {
    const ranThere = (await commandsOf(context, there, phase)).some(({ script }) => script === command.script);
    if (ranThere || !missing) {
      const summary = `${step} fails${ranThere ? `, and works ${reference.phrase}` : ''}`;
      return { outcome: 'failed', summary, excerpt };
    }
  }
  if (missing) {
    const summary = `${step} needs ${missing}, which is not installed`;
    return {
      outcome: 'unchecked',
      summary,
      excerpt,
      remedy: (await findMergeRemedy(context, command)) ?? installRemedy(missing),
    };
  }
  if (!reference && phase === 'build') return { outcome: 'failed', summary: `${step} fails`, excerpt };
  const remedy =
    (await findVariableRemedy(context, `${excerpt}\n${truncateStart(log, 2000)}`)) ??
    (await findMergeRemedy(context, command)) ??
    `Check that Sluice runs with the language versions that your CI uses, or set \`${phase}:\` in .github/sluice.yml to a command that works.`;
  return {
    outcome: 'unchecked',
    summary: `${step} fails${reference ? ` ${reference.phrase} too` : ''}`,
    excerpt,
    remedy,
  };
}

/** A failure is not remembered, since its cause is often a registry that was down or a tool that is installed later. */
function prepares(context: CommandContext, target: BuildTarget): Promise<boolean> {
  const inputs = ['prepare', target.project, target.build, target.env];
  return cacheOnMergeBase<boolean>(context, { tree: target.tree, inputs, isLasting: (works) => works }, () =>
    withBuiltFolder(context, { ...target, strict: true }, async () => true).catch((error: unknown) => {
      if (isSetupOrBuildFailure(error)) return false;
      throw error;
    }),
  );
}

/** A change to a manifest or a lockfile may be what sends the installer to a server that does not answer. */
async function changesInstall({ workspace }: CommandContext, tree: string): Promise<boolean> {
  return (await workspace.change(tree)).files.some(({ path }) => affectsInstall(path));
}
