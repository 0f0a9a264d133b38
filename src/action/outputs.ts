import { appendFileSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as core from '@actions/core';
import { listNodes } from '../engine/run.ts';
import { collectFindings } from '../engine/verdict.ts';
import { hasFailingVerdict } from '../report/check-summary.ts';
import { replyJson } from '../report/json.ts';
import { findingAnnotation } from '../report/markdown/check-runs.ts';
import type { ReportOptions } from '../report/markdown/comment.ts';
import { replyMarkdown } from '../report/markdown/replies.ts';
import { replyText } from '../report/terminal/replies.ts';
import { type Paint, runReportText } from '../report/terminal/run.ts';
import type { Reply } from '../report/view.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';
import type { Environment } from '../workspace/git.ts';

export const unpainted: Paint = (_colour, text) => text;

/** The runner obeys `::name::` at the start of a line and `##[name]` anywhere in one, so both are broken up. */
export function inert(text: string): string {
  // After a name, as in `std::vector`, the colons cannot be at the start.
  return text.replace(/##\[/g, '## [').replace(/(?<![\w>)\]]):(?=:)/g, ': ');
}

export interface Telling {
  env: Environment;
  redactor: Redactor;
  /** The token could write nothing, so the job's own page is all that people have. */
  readOnly: boolean;
  /** A person started the job, so a refused command must not pass unnoticed. */
  dispatched: boolean;
  options(head: string): ReportOptions;
}

const ANNOTATE = { failure: core.error, warning: core.warning, notice: core.notice };

const ORDER = ['failed', 'rejected', 'waiting', 'paused', 'running', 'cancelled', 'superseded', 'success', 'skipped'];

/** Writes the log, the summary and the outputs. Returns the job's exit code. */
export function conclude(replies: Reply[], { env, redactor, readOnly, dispatched, options }: Telling): number {
  const safe = (text: string): string => inert(redactor.redact(text));
  const runs = replies.flatMap((reply) =>
    reply.kind === 'run' ? [reply.view.run] : reply.kind === 'status' ? reply.views.map(({ run }) => run) : [],
  );
  for (const reply of replies) {
    core.info(
      safe(`\n${reply.kind === 'run' ? runReportText(reply.view, unpainted) : replyText(reply, unpainted, '/sluice')}`),
    );
    const markdown = replyMarkdown(reply, reply.kind === 'run' ? options(reply.view.run.subject.head) : undefined);
    if (env.GITHUB_STEP_SUMMARY) appendFileSync(env.GITHUB_STEP_SUMMARY, `${redactor.redact(markdown)}\n\n`);
  }
  for (const finding of readOnly ? runs.flatMap((run) => collectFindings(listNodes(run))).slice(0, 50) : []) {
    const { level, message, title, path, line, endLine } = findingAnnotation(finding);
    ANNOTATE[level](safe(message), {
      title: safe(title),
      file: safe(path),
      startLine: line,
      endLine,
    });
  }

  const invalid = replies.some((reply) => reply.kind === 'invalid');
  const statuses: string[] = [...runs.map((run) => run.status), invalid ? 'failed' : 'skipped'];
  if (replies.some((reply) => reply.kind === 'needs_dry_run')) statuses.push('waiting');
  const status = ORDER.find((candidate) => statuses.includes(candidate));
  const leading = replies.find((reply) => reply.kind === 'run' && reply.view.run.status === status) ?? replies[0];
  const file = join(mkdtempSync(join(env.RUNNER_TEMP || tmpdir(), 'sluice-result-')), 'result.json');
  writeFileSync(file, JSON.stringify(redactDeep(leading ? replyJson(leading) : { status }, redactor.redact), null, 2));
  core.setOutput('status', status);
  core.setOutput('run-id', runs.find((run) => run.status === status)?.id ?? '');
  core.setOutput('cost-usd', String(Number(runs.reduce((sum, run) => sum + run.costUsd, 0).toFixed(9))));
  core.setOutput('result-file', file);

  const failed = replies.some(
    (reply) =>
      (reply.kind === 'run' && hasFailingVerdict(reply.view.run)) ||
      (reply.kind === 'refusal' && (dispatched || reply.errors)),
  );
  return invalid || failed ? 1 : 0;
}
