// Runs a project's set-up and build before its tests or lint commands, and decides whether a change broke them.

import { getOrCreate } from '../../collections.ts';
import type { AssessmentResult } from '../../engine/assessment.ts';
import { SluiceError } from '../../errors.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import { truncateStart } from '../../text/plain.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { affectsInstall } from '../../toolchain/lockfiles.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { commandsWithDependencies } from '../../toolchain/projects/project.ts';
import { SetupFailed, type WorkFolder } from '../../workspace/checkout-pool.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import type { CommandContext, FolderOptions, RepositoryAccess } from '../node-context.ts';
import { type BaselineTree, cacheOnMergeBase } from './baseline.ts';
import { assessMissingProgram, findMergeRemedy, findVariableRemedy, formatCommand } from './remedies.ts';

/** Says which tree to check out and how to prepare it. */
export interface BuildTarget extends FolderOptions {
  tree: string;
  /** Whether to build `project` and the projects that it depends on. */
  build?: boolean;
  /** Whether every failing build command throws, including a detected command that the repository may never use. */
  strict?: boolean;
  /** Environment variables for the build. */
  env?: Record<string, string>;
}

const NETWORK_ERROR =
  /\b(ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ECONNRE(SET|FUSED)|E50[0234]|SELF_SIGNED_CERT\w*|UNABLE_TO_(GET_ISSUER|VERIFY)\w*|CERTIFICATE_VERIFY_FAILED)\b|Could not resolve host|Temporary failure in name resolution|TLS handshake timeout|50[234] (Bad Gateway|Service Unavailable|Gateway Time)/;

export class BuildFailed extends SluiceError {
  readonly command: ShellCommand;
  readonly exitCode: number;
  readonly log: string;

  constructor(command: ShellCommand, exitCode: number, log: string) {
    super('command_failed', `The build (${command.script}) failed with exit code ${exitCode}.`);
    this.command = command;
    this.exitCode = exitCode;
    this.log = log;
  }
}

type SetupOrBuildFailure = SetupFailed | BuildFailed;

export function isSetupOrBuildFailure(error: unknown): error is SetupOrBuildFailure {
  return error instanceof SetupFailed || error instanceof BuildFailed;
}

/** A `catch` handler that returns undefined for a failure of set-up or the build, and rethrows any other error. */
export function ignoreSetupOrBuildFailure(error: unknown): undefined {
  if (!isSetupOrBuildFailure(error)) throw error;
}

/**
 * Calls `work` with a checkout that has been set up and, with `target.build`, built. Throws a `SetupOrBuildFailure`.
 */
export async function withBuiltFolder<T>(
  context: CommandContext,
  target: BuildTarget,
  work: (folder: WorkFolder) => Promise<T>,
): Promise<T> {
  const commands = target.build ? await findCommands(context, target, 'build') : [];
  return context.withFolder(async (folder) => {
    for (const command of commands) {
      const skip = (reason: string) => context.reportSkipped(`The build, ${formatCommand(command)}`, reason);
      const env = { ...command.env, ...target.env };
      const result = await folder.run({ ...command, env }).catch((error: unknown) => {
        // An allow-list that names only the test command must keep working when Sluice detects a build.
        if (!(error instanceof CommandRefusedError)) throw error;
        skip(error.message);
      });
      if (!result || result.exitCode === 0) continue;
      if (!command.mayBeUnused || target.strict || (await buildsOnMergeBase(context, target))) {
        throw new BuildFailed(command, result.exitCode, result.log.replaceAll(`${folder.root}/`, ''));
      }
      skip('no workflow runs it, and it fails without this change too');
    }
    return work(folder);
  }, target);
}

/** For each job's workspace, whether each project builds on the merge base. A job finds that out only once. */
const mergeBaseBuilds = new WeakMap<Workspace, Map<string | undefined, Promise<boolean>>>();

/** Called after a build has failed on `target.tree`. */
async function buildsOnMergeBase(context: CommandContext, target: BuildTarget): Promise<boolean> {
  const { workspace } = context;
  if (target.tree === workspace.mergeBase) return false;
  const builds = mergeBaseBuilds.get(workspace) ?? new Map();
  mergeBaseBuilds.set(workspace, builds);
  return getOrCreate(builds, target.project, () => canPrepare(context, { ...target, tree: workspace.mergeBase }));
}

async function findCommands(
  context: RepositoryAccess,
  target: BuildTarget,
  phase: 'setup' | 'build',
): Promise<ProjectCommand[]> {
  const { all } = await context.findProjects(target.tree, target.settings);
  const projects = all.filter(({ path }) => target.project === undefined || path === target.project);
  return commandsWithDependencies(projects, all, phase);
}

/** Decides whether the change caused the failure. It did only if the same step works on the baseline. */
export async function assessSetupOrBuildFailure(
  context: CommandContext,
  failure: SetupOrBuildFailure,
  target: BuildTarget,
  baseline: BaselineTree | undefined,
): Promise<AssessmentResult> {
  const { command, exitCode, log } = failure;
  const isBuild = failure instanceof BuildFailed;
  const phase = isBuild ? 'build' : 'setup';
  const step = `${isBuild ? 'the build' : 'set-up'} (${formatCommand(command)})`;
  const excerpt = errorExcerpt(log) || truncateStart(log.trim(), 1000) || failure.message;
  const missing = exitCode === undefined ? undefined : missingProgram({ exitCode, log });

  if (!isBuild && NETWORK_ERROR.test(excerpt)) {
    // If the change edits a manifest or a lockfile, it may have caused the request to the unreachable server.
    const { files } = await context.workspace.change(target.tree);
    if (!files.some(({ path }) => affectsInstall(path))) {
      const remedy =
        'Check that the registry can be reached from where Sluice runs, with its proxy and certificates. Set-up gets a proxy address that has a password only if `sandbox.env` names the variable.';
      return { outcome: 'unchecked', summary: `${step} cannot reach a server`, excerpt, remedy };
    }
  }
  const onBaseline = baseline && { ...target, tree: baseline.tree, build: isBuild };
  if (onBaseline && (await canPrepare(context, onBaseline))) {
    const oldCommands = await findCommands(context, onBaseline, phase);
    const isOldCommand = oldCommands.some(({ script }) => script === command.script);
    const failed = { outcome: 'failed' as const, excerpt, needsPerson: !isBuild || undefined };
    if (isOldCommand) return { ...failed, summary: `${step} fails, and works ${baseline.phrase}` };
    if (!missing) return { ...failed, summary: `${step} fails` };
  }
  if (missing) {
    const assessment = assessMissingProgram(step, missing, excerpt);
    return { ...assessment, remedy: (await findMergeRemedy(context, command)) ?? assessment.remedy };
  }
  if (!baseline && isBuild) return { outcome: 'failed', summary: `${step} fails`, excerpt };
  const summary = baseline ? `${step} fails ${baseline.phrase} too` : `${step} fails`;
  const remedy =
    (await findVariableRemedy(context, `${excerpt}\n${truncateStart(log, 2000)}`)) ??
    (await findMergeRemedy(context, command)) ??
    `Check that Sluice runs with the language versions that your CI uses, or set \`${phase}:\` in .github/sluice.yml to a command that works.`;
  return { outcome: 'unchecked', summary, excerpt, remedy };
}

/** A failure is not cached, because its cause is often temporary, such as a registry that is down or a missing tool. */
function canPrepare(context: CommandContext, target: BuildTarget): Promise<boolean> {
  const inputs = ['prepare', target.project, target.build, target.env];
  return cacheOnMergeBase<boolean>(context, { tree: target.tree, inputs, isCacheable: Boolean }, async () => {
    const prepared = withBuiltFolder(context, { ...target, strict: true }, async () => true);
    return (await prepared.catch(ignoreSetupOrBuildFailure)) ?? false;
  });
}
