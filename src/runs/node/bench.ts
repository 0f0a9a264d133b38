import { join } from 'node:path';
import { createRunBudget } from '../../engine/budget.ts';
import type { RunJournal } from '../../engine/journal.ts';
import type { NodeState } from '../../engine/run.ts';
import type { BudgetMeter } from '../../engine/spend.ts';
import { type McpServers, openMcpServers } from '../../mcp/servers.ts';
import type { AnswerCache, Delivery } from '../../nodes/node-type.ts';
import { onDemand } from '../../waiting.ts';
import type { Files } from '../../workspace/files.ts';
import { openWorkspace, type Workspace } from '../../workspace/workspace.ts';
import type { Answered } from '../answers.ts';
import type { Job } from '../host.ts';
import type { Saves } from '../saves.ts';
import { type SecretWatch, watchSecrets } from './secrets.ts';
import { type Patches, restoreTrees } from './trees.ts';

/** What all of a run's nodes share within one job. */
export interface Bench {
  job: Job;
  journal: RunJournal;
  workspace: Workspace;
  trusted: Files;
  secrets: SecretWatch;
  mcp: McpServers;
  delivery: Delivery;
  cache: AnswerCache;
  patches: Patches;
  meterFor(node: NodeState, signal: AbortSignal): BudgetMeter;
  /** Resolves once the run is saved, and rejects if this job no longer holds it. */
  save(): Promise<void>;
}

export async function openBench(
  job: Job,
  parts: { journal: RunJournal; saves: Saves; patches: Patches; answers: Answered },
): Promise<Bench> {
  const { host } = job;
  const { configuration } = job.project;
  const { journal, saves } = parts;
  const { run } = journal;
  const notice = (message: string): void => {
    if (!journal.run.notices.includes(message))
      journal.append({ type: 'noticed', message: host.redactor.redact(message) });
  };
  const sandbox = onDemand(async () => {
    const opened = await host.sandbox(configuration, run.subject);
    for (const secret of opened.secrets) host.redactor.add(secret);
    if (opened.notice) notice(opened.notice);
    return opened;
  });

  const source = await host.source(run.subject, run.mergeBase);
  const folder = join(host.folder, `${run.id}-${journal.events.length}`);
  const [workspace, trusted] = await Promise.all([
    openWorkspace(source, folder, sandbox, { cache: host.cache?.(run.subject), notice }),
    host.trusted(run.subject),
  ]);
  await restoreTrees(workspace, parts.patches);
  const secrets = watchSecrets(workspace, host.redactor);
  secrets.ready().catch(() => {});
  return {
    job,
    journal,
    workspace,
    trusted,
    secrets,
    mcp: openMcpServers({
      settings: async () => host.mcp?.(run.subject) ?? configuration.mcp,
      sandbox,
      policy: configuration.command_policy,
      env: host.env,
      redactor: host.redactor,
      folder: join(folder, 'mcp'),
    }),
    delivery: host.delivery(run, source, configuration),
    cache: parts.answers,
    patches: parts.patches,
    meterFor: createRunBudget(journal, configuration.cost_gates, saves.share),
    save: saves.save,
  };
}
