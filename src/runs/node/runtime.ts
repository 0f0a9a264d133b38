import { join } from 'node:path';
import { lazy } from '../../async.ts';
import type { SharedBudget } from '../../engine/budget.ts';
import { createRunBudget } from '../../engine/budget.ts';
import type { RunJournal } from '../../engine/journal.ts';
import type { NodeState } from '../../engine/run.ts';
import type { BudgetMeter } from '../../engine/spend.ts';
import { type McpServers, openMcpServers } from '../../mcp/servers.ts';
import type { AnswerCache, FixDelivery } from '../../nodes/node-context.ts';
import type { Files } from '../../workspace/files.ts';
import { openWorkspace, type Workspace } from '../../workspace/workspace.ts';
import type { JobAnswerCache } from '../answer-cache.ts';
import type { JobContext } from '../ports.ts';
import { restoreTrees, type StoredPatches } from './patches.ts';
import { createSecretFinder, type SecretFinder } from './secrets.ts';

/** What all of a run's nodes share within one job. */
export interface NodeRuntime {
  job: JobContext;
  journal: RunJournal;
  workspace: Workspace;
  trusted: Files;
  secrets: SecretFinder;
  mcp: McpServers;
  delivery: FixDelivery;
  cache: AnswerCache;
  patches: StoredPatches;
  meterFor(node: NodeState, signal: AbortSignal): BudgetMeter;
  /** Resolves once the run is saved, and rejects if this job no longer holds it. */
  save(): Promise<void>;
}

export async function openNodeRuntime(
  job: JobContext,
  parts: {
    journal: RunJournal;
    saves: { share: SharedBudget; save(): Promise<void> };
    patches: StoredPatches;
    answers: JobAnswerCache;
  },
): Promise<NodeRuntime> {
  const { platform } = job;
  const { configuration } = job.project;
  const { journal, saves } = parts;
  const { run } = journal;
  const notice = (message: string): void => {
    if (!journal.run.notices.includes(message))
      journal.append({ type: 'notice_added', message: platform.redactor.redact(message) });
  };
  const sandbox = lazy(async () => {
    const opened = await platform.execution.openSandbox(configuration, run.subject);
    for (const secret of opened.secrets) platform.redactor.add(secret);
    if (opened.notice) notice(opened.notice);
    return opened;
  });

  const source = await platform.repository.fetchSource(run.subject, run.mergeBase);
  const folder = join(platform.execution.folder, `${run.id}-${journal.events.length}`);
  const [workspace, trusted] = await Promise.all([
    openWorkspace(source, folder, sandbox, { cache: platform.execution.cacheFor?.(run.subject), notice }),
    platform.repository.readTrustedFiles(run.subject),
  ]);
  await restoreTrees(workspace, parts.patches);
  const secrets = createSecretFinder(workspace, platform.redactor);
  secrets.ready().catch(() => {});
  return {
    job,
    journal,
    workspace,
    trusted,
    secrets,
    mcp: openMcpServers({
      settings: async () => platform.execution.readMcpSettings?.(run.subject) ?? configuration.mcp,
      sandbox,
      policy: configuration.command_policy,
      env: platform.execution.env,
      redactor: platform.redactor,
      folder: join(folder, 'mcp'),
    }),
    delivery: platform.openDelivery(run, source, configuration),
    cache: parts.answers,
    patches: parts.patches,
    meterFor: createRunBudget(journal, configuration.cost_gates, saves.share),
    save: saves.save,
  };
}
