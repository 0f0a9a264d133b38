// Writes the job's log, summary, annotations and outputs.

import { appendFileSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as core from '@actions/core';
import { sum } from '../collections.ts';
import { listNodes, type Run } from '../engine/run.ts';
import { collectFindings } from '../engine/verdict.ts';
import { gitHubReportOptions } from '../github/report/pull-request-reporter.ts';
import type { RepositoryClient } from '../github/repository-client.ts';
import { hasFailingVerdict } from '../report/check-summary.ts';
import { replyJson } from '../report/json.ts';
import { findingAnnotation, isInFile } from '../report/markdown/check-runs.ts';
import { replyMarkdown } from '../report/markdown/replies.ts';
import type { Paint } from '../report/terminal/format.ts';
import { replyText } from '../report/terminal/replies.ts';
import { runReportText } from '../report/terminal/run.ts';
import type { Reply } from '../report/view.ts';
import { sanitizeText } from '../text/plain.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';
import { escapeWorkflowCommands } from '../workflow-commands.ts';
import { cachedKilobytes, hasInstallSavedAfter } from '../workspace/cache/cache.ts';
import type { ActionJob } from './inputs.ts';

export const withoutColor: Paint = (_color, text) => text;

const ANNOTATE = { failure: core.error, warning: core.warning, notice: core.notice };
const MAX_ANNOTATIONS = 50;

/** When a job has several runs, the output `status` is the first status in this list that one of them has. */
const STATUS_PRIORITY = ['failed', 'rejected', 'waiting', 'paused', 'running', 'cancelled', 'superseded', 'success'];

/** The cache is saved only if its size changes by this share. Each upload can evict older caches from the repository's quota. */
const MIN_CACHE_CHANGE = 0.01;

/** Removes control characters and secrets, and breaks up anything that the runner would execute as a workflow command. */
export function sanitizeForLog(redactor: Redactor, text: string): string {
  return escapeWorkflowCommands(redactor.redact(sanitizeText(text)));
}

/** Writes the log, the summary and the outputs. Returns the job's exit code. */
export function writeJobResults(job: ActionJob, client: RepositoryClient, replies: Reply[]): number {
  const { env, redactor } = job;
  for (const reply of replies) {
    const text =
      reply.kind === 'run' ? runReportText(reply.view, withoutColor) : replyText(reply, withoutColor, '/sluice');
    core.info(sanitizeForLog(redactor, `\n${text}`));
    // Only the comment names the check that has the buttons, because that depends on the kind of run and on `node_checks`.
    const options =
      reply.kind === 'run' ? { ...gitHubReportOptions(client, reply.view), buttonsOn: undefined } : undefined;
    if (env.GITHUB_STEP_SUMMARY)
      appendFileSync(env.GITHUB_STEP_SUMMARY, `${redactor.redact(replyMarkdown(reply, options))}\n\n`);
  }
  const runs = replies.flatMap(runsInReply);
  // With a read-only token no review can be posted, so the findings become annotations of the job.
  if (job.isReadOnly) annotateFindings(runs, redactor);

  const statuses: string[] = runs.map((run) => run.status);
  const answers = replies.flatMap((reply) => (reply.kind === 'answer' ? reply.answer : []));
  statuses.push(...answers.map(({ outcome }) => (outcome === 'failed' ? 'failed' : 'success')));
  if (replies.some(({ kind }) => kind === 'invalid')) statuses.push('failed');
  if (replies.some(({ kind }) => kind === 'needs_dry_run')) statuses.push('waiting');
  const status = STATUS_PRIORITY.find((candidate) => statuses.includes(candidate)) ?? 'skipped';
  const mainReply = replies.find((reply) => reply.kind === 'run' && reply.view.run.status === status) ?? replies[0];
  const file = join(mkdtempSync(join(env.RUNNER_TEMP || tmpdir(), 'sluice-result-')), 'result.json');
  const result = mainReply ? replyJson(mainReply) : { status };
  writeFileSync(file, JSON.stringify(redactDeep(result, redactor.redact), null, 2));
  core.setOutput('status', status);
  core.setOutput('run-id', runs.find((run) => run.status === status)?.id ?? '');
  // Several commands in one comment can each reply about the same run. Its last cost includes the earlier ones.
  const costByRun = new Map(runs.map((run) => [run.id, run.costUsd]));
  core.setOutput('cost-usd', Number(sum([...costByRun.values(), ...answers.map(({ costUsd }) => costUsd)]).toFixed(9)));
  core.setOutput('result-file', file);
  return replies.some((reply) => failsJob(reply, job)) ? 1 : 0;
}

function runsInReply(reply: Reply): Run[] {
  if (reply.kind === 'run') return [reply.view.run];
  return reply.kind === 'status' ? reply.views.map(({ run }) => run) : [];
}

function annotateFindings(runs: Run[], redactor: Redactor): void {
  const sanitize = (text: string): string => sanitizeForLog(redactor, text);
  for (const finding of runs.flatMap((run) => collectFindings(listNodes(run))).slice(0, MAX_ANNOTATIONS)) {
    const { annotation_level, message, title, path, start_line, end_line } = findingAnnotation(finding);
    const place = isInFile(finding) && { file: sanitize(path), startLine: start_line, endLine: end_line };
    const properties = { title: sanitize(title), ...place };
    ANNOTATE[annotation_level](sanitize(message), properties);
  }
}

function failsJob(reply: Reply, { workflow, inputs }: ActionJob): boolean {
  if (reply.kind === 'run') return hasFailingVerdict(reply.view.run);
  // A user who started the job by hand must notice a refusal. Other users get a reply on the pull request.
  const isManual = workflow.event === 'workflow_dispatch' && !inputs.intent;
  if (reply.kind === 'answer') return reply.answer.outcome === 'failed' && isManual;
  if (reply.kind !== 'refusal') return reply.kind === 'invalid';
  return reply.errors !== undefined || isManual;
}

/** Returns the size in kilobytes of the package caches, which the workflow restores before this step and saves after it. */
export function measureCacheFolder({ inputs }: ActionJob): number {
  return inputs.cacheFolder ? cachedKilobytes(inputs.cacheFolder) : 0;
}

/** Sets the output `save-cache`, which tells the workflow's next step whether to save the cache folder. */
export function setSaveCacheOutput(job: ActionJob, restoredSize: number): void {
  const size = measureCacheFolder(job);
  const { cacheFolder } = job.inputs;
  // A new install replaces an old one, so it may leave the size as it was.
  const hasNewInstall = !!cacheFolder && hasInstallSavedAfter(cacheFolder, performance.timeOrigin);
  const changed = hasNewInstall || (size > 0 && Math.abs(size - restoredSize) > restoredSize * MIN_CACHE_CHANGE);
  // Any fork's workflow can restore a public repository's caches.
  const mayLeak = job.commandsReceivedSecrets && !job.workflow.payload.repository?.private;
  if (changed && mayLeak)
    core.info('The package caches are not saved: this repository is public, and they may contain private packages.');
  core.setOutput('save-cache', changed && !mayLeak);
}
