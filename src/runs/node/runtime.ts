import { join } from 'node:path';
import pLimit, { type LimitFunction } from 'p-limit';
import { lazy } from '../../async.ts';
import { createRunBudget, type SharedBudget } from '../../engine/budget.ts';
import type { RunJournal } from '../../engine/journal.ts';
import type { NodeState } from '../../engine/run.ts';
import { listNodes } from '../../engine/run.ts';
import type { BudgetMeter } from '../../engine/spend.ts';
import { type McpServers, openMcpServers } from '../../mcp/servers.ts';
import type { AnswerCache, FixDelivery } from '../../nodes/node-context.ts';
import type { Files } from '../../workspace/files.ts';
import { openWorkspace, type Workspace } from '../../workspace/workspace.ts';
import type { LiveRun } from '../checkpoint.ts';
import type { JobContext } from '../ports.ts';
import { restorePatchedTrees, type StoredPatches } from './patches.ts';
import { createSecretFinder, type SecretFinder } from './secrets.ts';

/** The resources that all nodes of one run share within one job. */
export interface NodeRuntime {
  job: JobContext;
  journal: RunJournal;
  workspace: Workspace;
  trustedFiles: Files;
  secrets: SecretFinder;
  mcp: McpServers;
  delivery: FixDelivery;
  cache: AnswerCache;
  patches: StoredPatches;
  /** Keeps the run's model calls within `max_parallel`. */
  limitCalls: LimitFunction;
  meterFor(node: NodeState, signal: AbortSignal): BudgetMeter;
  /** Saves the run. Throws if this job no longer owns the run's lease. */
  save(): Promise<void>;
}

export async function openNodeRuntime(
  job: JobContext,
  { journal, patches, answers }: LiveRun,
  { sharedBudget, save }: { sharedBudget: SharedBudget; save(): Promise<void> },
): Promise<NodeRuntime> {
  const { platform } = job;
  const { execution, repository, redactor } = platform;
  const { configuration } = job.config;
  const { run } = journal;
  const addNotice = (message: string): void => {
    if (journal.run.notices.includes(message)) return;
    journal.append({ type: 'notice_added', message: redactor.redact(message) });
  };
  const sandbox = lazy(async () => {
    const models = listNodes(run).flatMap(({ model, escalationModel, trialModel }) =>
      [model ?? [], escalationModel ?? [], trialModel ?? []].flat(),
    );
    const opened = await execution.openSandbox(configuration, run.subject, run.by, models);
    for (const secret of opened.secrets) redactor.add(secret);
    if (opened.notice) addNotice(opened.notice);
    return opened;
  });

  const source = await repository.fetchSource(run.subject, run.mergeBase);
  const folder = join(execution.folder, `${run.id}-${journal.events.length}`);
  const [workspace, trustedFiles] = await Promise.all([
    openWorkspace(source, folder, sandbox, { cache: execution.cacheFor?.(run.subject), notice: addNotice }),
    repository.readTrustedFiles(run.subject),
  ]);
  await restorePatchedTrees(workspace, patches);
  const secrets = createSecretFinder(workspace, redactor);
  // Start the scan now. If it fails, the next call of `ready` tries again and reports the error.
  secrets.ready().catch(() => {});
  return {
    job,
    journal,
    workspace,
    trustedFiles,
    secrets,
    mcp: openMcpServers({
      settings: async () => execution.readMcpSettings?.(run.subject) ?? configuration.mcp,
      sandbox,
      policy: configuration.command_policy,
      env: execution.env,
      redactor,
      folder: join(folder, 'mcp'),
    }),
    delivery: platform.openDelivery(run, source, configuration),
    cache: answers,
    patches,
    limitCalls: pLimit(run.plan.maxParallel),
    meterFor: createRunBudget(journal, configuration.cost_gates, sharedBudget),
    save,
  };
}
