// Builds what a node may do. Every refusal of a command, a path or a capability is made here.
import type { ModelAccess } from '../../agent/model-access.ts';
import type { Omission } from '../../engine/result.ts';
import { withTimeout } from '../../engine/retries.ts';
import { ancestorsOf, type NodeState } from '../../engine/run.ts';
import { SluiceError } from '../../errors.ts';
import { loadMcpTools } from '../../mcp/tools.ts';
import type { FolderOptions, FullNodeContext, NodeType } from '../../nodes/node-context.ts';
import { evaluateCondition } from '../../pipeline/conditions/evaluate.ts';
import type { NodeCapability } from '../../pipeline/node-descriptor.ts';
import type { ModelChoice } from '../../pipeline/plan/plan.ts';
import { CommandRefusedError, whyCommandIsRefused } from '../../policy/commands.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { inTurns } from '../../turns.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import { conditionScope } from './conditions.ts';
import { storePatches, treeAfter } from './patches.ts';
import { projectsOf, setupFor } from './projects.ts';
import type { NodeRuntime } from './runtime.ts';

type CheckedCommand = Pick<ProjectCommand, 'script' | 'exemptFromAllowList'>;

export interface Remarks {
  leftOut: Omission[];
  notes: string[];
}

export async function createContext(
  bench: NodeRuntime,
  { node, type, signal, remarks }: { node: NodeState; type: NodeType; signal: AbortSignal; remarks: Remarks },
): Promise<FullNodeContext> {
  const { job, journal, workspace, delivery } = bench;
  const { platform } = job;
  const { configuration } = job.project;
  const ancestors = ancestorsOf(journal.run, node.id);
  const tree = await treeAfter(workspace, ancestors);
  const note = (message: string): void => void (remarks.notes.includes(message) || remarks.notes.push(message));

  function demand(capability: NodeCapability): void {
    if (!type.capabilities.includes(capability))
      throw new SluiceError('refused', `A ${type.name} may not ${capability}.`);
  }

  function check(command: CheckedCommand, nodeType: string, origin: FolderOptions['origin'] = 'configuration'): void {
    const { command_policy: written } = configuration;
    const policy = command.exemptFromAllowList ? { ...written, allow: {} } : written;
    const reason = whyCommandIsRefused({ script: command.script, origin, nodeType, policy });
    if (reason) throw new CommandRefusedError(reason);
  }

  if (node.model) await bench.secrets.ready();
  const meter = bench.meterFor(node, signal);
  const accessTo = (model: ModelChoice | undefined): ModelAccess | undefined =>
    model && {
      model,
      env: platform.execution.env,
      prices: configuration.prices,
      meter: platform.execution.wrapMeter?.(meter, model) ?? meter,
      signal,
      redact: platform.redactor.redact,
      warn: note,
    };
  const inTurn = inTurns();
  const context: FullNodeContext = {
    config: node.config,
    node,
    run: journal.run,
    ancestors,
    configuration,
    description: job.subject.description,
    trustedFiles: bench.trusted,
    workspace,
    tree,
    signal,
    cache: bench.cache,
    delivery,
    note,
    leaveOut: (what, reason) => context.reportSkipped(what, reason),
    reportSkipped(what, reason) {
      if (!remarks.leftOut.some((item) => item.what === what && item.reason === reason))
        remarks.leftOut.push({ what, reason });
    },
    evaluateCondition: async (expression) => evaluateCondition(expression, await conditionScope(context)),
    loadMcpTools: () => loadMcpTools(bench.mcp, context, platform.redactor),
    findSecretsInFile: bench.secrets.inFile,
    findSecretsInBlob: bench.secrets.inBlob,
    model: accessTo(node.model),
    escalationModel: node.model && accessTo(node.escalationModel),
    readLinkedIssues: async () => (await platform.subject.readLinkedIssues?.(job.subject.description)) ?? [],
    async reportProgress(progress, { save }) {
      const items = progress.items.map((item) => ({
        ...item,
        title: platform.redactor.redact(item.title),
        detail: item.detail && platform.redactor.redact(item.detail),
      }));
      const { tree: reached } = progress;
      await inTurn(async () => {
        await storePatches(workspace, bench.patches, [reached]);
        journal.append({ type: 'node_progressed', node: node.id, progress: { tree: reached, items } });
      });
      if (save) await bench.save();
    },
    findProjects: (at = tree, settings = configuration) => projectsOf(workspace, at, settings),
    async withFolder(work, options = {}) {
      const { tree: at = tree, project, settings = configuration, origin, timeoutMs } = options;
      demand('run');
      const wanted =
        options.setup === false && !project ? undefined : await setupFor(workspace, { tree: at, project, settings });
      const commands = options.setup === false ? [] : (wanted?.commands ?? []);
      for (const command of commands) check(command, 'setup');
      const setup = wanted && commands.length > 0 ? { commands, tree: wanted.tree } : undefined;
      const commit = at === workspace.mergeBase ? at : undefined;
      return workspace.checkouts.withCheckout({ tree: at, commit, setup, signal }, (folder) =>
        work({
          ...folder,
          async run(command) {
            check(command, type.name, origin);
            const limit = withTimeout(signal, timeoutMs);
            const env = wanted?.env ? { ...wanted.env, ...command.env } : command.env;
            const binFolders = command.binFolders ?? (setup && wanted?.binFolders);
            return folder.run({ ...command, env, binFolders }, limit.signal).finally(limit.release);
          },
        }),
      );
    },
    openDraft({ strict, tree: start = tree } = { strict: false }) {
      demand('edit');
      const refuse = (path: string): string | undefined =>
        strict && isProtectedPath(path, configuration.protected_paths) ? 'it is protected' : undefined;
      return openDraft(workspace.repository, start, refuse);
    },
    async push(message, proposal) {
      if (node.role !== 'publish') throw new SluiceError('refused', `A ${type.name} may not push.`);
      journal.append({ type: 'push_started', node: node.id, tree });
      await bench.save();
      signal.throwIfAborted();
      const pushed = await delivery.push({ tree, message: platform.redactor.redact(message), proposal });
      if (pushed) return pushed;
      const reason = 'The branch moved before the fix could be pushed';
      journal.append({ type: 'run_stopped', status: 'superseded', reason });
      throw new SluiceError('conflict', reason);
    },
  };
  return context;
}
