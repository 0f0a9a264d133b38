// Implements the interfaces of nodes/node-context.ts for one node. This is where a command that the policy forbids, a
// write to a protected path, or a call that the node's definition does not allow is refused at run time.

import pLimit from 'p-limit';
import type { ModelAccess } from '../../agent/model-access.ts';
import { getOrCreate, unique } from '../../collections.ts';
import type { NodeResult } from '../../engine/result.ts';
import { withTimeout } from '../../engine/retries.ts';
import { ancestorsOf, type NodeState } from '../../engine/run.ts';
import { SluiceError } from '../../errors.ts';
import { debug } from '../../log.ts';
import { loadMcpTools } from '../../mcp/tools.ts';
import type { NodeType } from '../../nodes/define-node.ts';
import type { DetectedProjects, FolderOptions, FullNodeContext, NodeContext } from '../../nodes/node-context.ts';
import { evaluateCondition } from '../../pipeline/conditions/evaluate.ts';
import { PHASES, type ProjectSettings } from '../../pipeline/config/configuration.ts';
import { modelName } from '../../pipeline/models.ts';
import type { CommonConfig } from '../../pipeline/node-descriptor.ts';
import type { ModelChoice } from '../../pipeline/plan/plan.ts';
import { CommandRefusedError, whyCommandIsRefused } from '../../policy/commands.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { withoutInstallScripts } from '../../toolchain/install-scripts.ts';
import { affectsInstall } from '../../toolchain/lockfiles.ts';
import { affectedProjects } from '../../toolchain/projects/affected.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import { commandsWithDependencies, type ProjectCommand } from '../../toolchain/projects/project.ts';
import { findSetupInputs } from '../../toolchain/setup-inputs.ts';
import { oldAndNewPaths } from '../../workspace/change.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { readConditionVariables } from './conditions.ts';
import { applyAncestorPatches, storePatches } from './patches.ts';
import type { NodeRuntime } from './runtime.ts';

/** What a node reports while it runs. The executor adds it to the result, even if the node throws. */
export type NodeMessages = Required<Pick<NodeResult, 'leftOut' | 'notes'>>;

export interface NodeAttempt {
  node: NodeState;
  type: NodeType;
  signal: AbortSignal;
  messages: NodeMessages;
  replies: ModelAccess['replies'];
}

/** The context for work on the pull request's own commit, outside the node's turn. Its messages are discarded. */
export function createHeadContext(
  runtime: NodeRuntime,
  { node, type, signal }: Pick<NodeAttempt, 'node' | 'type' | 'signal'>,
): Promise<FullNodeContext> {
  const messages = { leftOut: [], notes: [] };
  return createNodeContext(runtime, { node: { ...node, early: true }, type, signal, messages, replies: undefined });
}

export async function createNodeContext(runtime: NodeRuntime, attempt: NodeAttempt): Promise<FullNodeContext> {
  const { node, type, signal, messages, replies } = attempt;
  const { job, journal, workspace, delivery, secrets } = runtime;
  const { execution, redactor, subject } = job.platform;
  const { configuration } = job.config;
  const { description } = job.subject;
  const ancestors = ancestorsOf(journal.run, node.id);
  const tree = node.early ? workspace.headTree : await applyAncestorPatches(workspace, ancestors);

  function note(message: string): void {
    if (!messages.notes.includes(message)) messages.notes.push(message);
  }

  function refuseUnless(isAllowed: boolean, action: string): void {
    if (!isAllowed) throw new SluiceError('refused', `A ${type.name} may not ${action}.`);
  }

  // The redactor must know the secrets in the change before any code is sent to a model.
  if (node.model) await secrets.ready();
  const meter = runtime.meterFor(node, signal);
  const toModelAccess = (model: ModelChoice | undefined): ModelAccess | undefined =>
    model && {
      model,
      nodeId: node.id,
      env: execution.env,
      prices: configuration.prices,
      meter: execution.wrapMeter?.(meter, model) ?? meter,
      signal,
      effort: (node.config as CommonConfig).effort ?? configuration.effort,
      contextTokens: configuration.context_tokens[modelName(model)],
      replies,
      limitCalls: runtime.limitCalls,
      redact: redactor.redact,
      warn: note,
    };
  const progressMutex = pLimit(1);

  const context: FullNodeContext = {
    config: node.config,
    node,
    run: journal.run,
    ancestors,
    configuration,
    description,
    delivery,
    signal,
    cache: runtime.cache,
    evaluateCondition: async (expression) => evaluateCondition(expression, await readConditionVariables(context)),
    readDiscussion: async () => (await subject.readDiscussion?.(description)) ?? { issues: [], comments: [] },
    readLinkedIssues: async () => (await subject.readLinkedIssues?.(description)) ?? [],
    readJobResults: async (commit) => (await job.platform.repository.readJobResults?.(commit)) ?? [],

    workspace,
    tree,
    files: workspace.files(tree),
    trustedFiles: runtime.trustedFiles,
    findProjects: (target = tree, settings = configuration) => findProjects(workspace, target, settings),
    findSecretsInFile: secrets.inFile,
    findSecretsInBlob: secrets.inBlob,

    note,
    reportSkipped(what, reason) {
      if (messages.leftOut.some((item) => item.what === what && item.reason === reason)) return;
      debug('decision', `Node ${node.id} skipped part of its work`, { what, reason });
      messages.leftOut.push({ what, reason });
    },
    async reportProgress({ tree, items }, { save }) {
      const redacted = items.map((item) => ({
        ...item,
        title: redactor.redact(item.title),
        detail: item.detail && redactor.redact(item.detail),
      }));
      await progressMutex(async () => {
        await storePatches(workspace, runtime.patches, [tree]);
        journal.append({ type: 'node_progressed', node: node.id, progress: { tree, items: redacted } });
      });
      if (save) await runtime.save();
    },

    model: toModelAccess(node.model),
    escalationModel: node.model && toModelAccess(node.escalationModel),
    openTrialModel: () => toModelAccess(node.trialModel),
    loadMcpTools: () => loadMcpTools(runtime.mcp, context, redactor),

    async withFolder(work, folderOptions = {}) {
      refuseUnless(type.capabilities.includes('run'), 'run commands');
      return withCheckedFolder(context, folderOptions.policyOf ?? type.name, work, folderOptions);
    },

    openDraft({ strict, tree: startTree = tree } = { strict: false }) {
      refuseUnless(type.capabilities.includes('edit'), 'edit files');
      return openDraft(workspace.repository, startTree, (path) =>
        strict && isProtectedPath(path, configuration.protected_paths) ? 'it is protected' : undefined,
      );
    },

    async push(message, proposal) {
      refuseUnless(node.role === 'publish', 'push');
      journal.append({ type: 'push_started', node: node.id, tree });
      await runtime.save();
      signal.throwIfAborted();
      const pushed = await delivery.push({ tree, message: redactor.redact(message), proposal });
      if (pushed) return pushed;
      const reason = 'The branch moved before the fix could be committed';
      journal.append({ type: 'run_stopped', status: 'superseded', reason });
      throw new SluiceError('conflict', reason);
    },
  };
  return context;
}

/** Implements `withFolder`. Every set-up command, and every command that `work` runs, is checked against the policy. */
async function withCheckedFolder<T>(
  { workspace, configuration, signal, run, tree: nodeTree }: NodeContext,
  typeName: string,
  work: (folder: WorkFolder) => Promise<T>,
  options: FolderOptions,
): Promise<T> {
  const { tree = nodeTree, project, settings = configuration, setup: needsSetup = true, origin, timeoutMs } = options;

  function enforcePolicy(
    { script, exemptFromAllowList }: Pick<ProjectCommand, 'script' | 'exemptFromAllowList'>,
    nodeType: string,
    origin: FolderOptions['origin'] = 'configuration',
  ): void {
    const policy = { ...configuration.command_policy, ...(exemptFromAllowList && { allow: {} }) };
    const reason = whyCommandIsRefused({ script, origin, nodeType, policy });
    if (reason) throw new CommandRefusedError(reason);
  }

  // A project's variables are needed even if its set-up does not run.
  const plan = needsSetup || project ? await planSetup(workspace, { ...options, tree, settings }) : undefined;
  const setup = needsSetup && plan?.commands.length ? { commands: plan.commands, tree: plan.tree } : undefined;
  for (const command of setup?.commands ?? []) enforcePolicy(command, 'setup');
  const restrict = async (command: ShellCommand): Promise<ShellCommand> =>
    run.subject.installScriptsOff ? withoutInstallScripts(command, workspace.files(tree)) : command;
  const commands = await Promise.all((setup?.commands ?? []).map(restrict));
  const inputs = setup && (await findSetupInputs(commands, workspace.files(setup.tree)));
  const commit = tree === workspace.mergeBase ? tree : undefined;
  return workspace.checkouts.withCheckout(
    { tree, commit, setup: setup && { ...setup, commands, inputs }, signal },
    (folder) =>
      work({
        ...folder,
        async run(requested) {
          enforcePolicy(requested, typeName, origin);
          const command = requested.needsNetwork ? await restrict(requested) : requested;
          const timeout = withTimeout(signal, timeoutMs);
          const env = plan?.env ? { ...plan.env, ...command.env } : command.env;
          const binFolders = command.binFolders ?? (setup && plan?.binFolders);
          return folder.run({ ...command, env, binFolders }, timeout.signal).finally(timeout.release);
        },
      }),
  );
}

const detectedByWorkspace = new WeakMap<Workspace, Map<string, Promise<DetectedProjects>>>();

/** `tree` may also be the merge base. A job detects the projects of each tree only once. */
function findProjects(workspace: Workspace, tree: string, settings: ProjectSettings): Promise<DetectedProjects> {
  const detected = detectedByWorkspace.get(workspace) ?? new Map<string, Promise<DetectedProjects>>();
  detectedByWorkspace.set(workspace, detected);
  const key = JSON.stringify([tree, settings.projects, ...PHASES.map((phase) => settings[phase])]);
  return getOrCreate(detected, key, async () => {
    const all = await detectProjects(workspace.files(tree), settings);
    const change = await workspace.change(tree === workspace.mergeBase ? workspace.headTree : tree);
    return { all, affected: affectedProjects(all, change.files.flatMap(oldAndNewPaths)) };
  });
}

/**
 * Returns the set-up for `project`, or by default for the root project and every affected project. A patched tree
 * reuses the head's set-up, unless the patch changes what is installed.
 */
async function planSetup(
  workspace: Workspace,
  { tree, project, settings, setupTree: requested }: FolderOptions & { tree: string; settings: ProjectSettings },
): Promise<{
  commands: ProjectCommand[];
  tree: string;
  env: Record<string, string> | undefined;
  binFolders: string[];
}> {
  const isPatched = tree !== workspace.headTree && tree !== workspace.mergeBase;
  const reusesHead = isPatched && !(await workspace.edits(tree)).files.some(({ path }) => affectsInstall(path));
  const setupTree = requested ?? (reusesHead ? workspace.headTree : tree);
  const { all, affected } = await findProjects(workspace, setupTree, settings);
  const chosen = all.filter((each) => (project ? each.path === project : each.path === '.' || affected.includes(each)));
  return {
    commands: commandsWithDependencies(chosen, all, 'setup'),
    /** The tree that the set-up commands run on. */
    tree: setupTree,
    /** The variables that all of the project's commands need. */
    env: project ? chosen[0]?.env : undefined,
    /** The folders of the package managers that Sluice provides. */
    binFolders: unique(chosen.flatMap(({ binFolders }) => binFolders)).filter((path) => path.startsWith('~/')),
  };
}
