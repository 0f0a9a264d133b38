// Publishes results that no run's reporter covers: replies to commands, pipelines that did not run, and previews.

import { previewChangedConfiguration } from '../../authoring/preview.ts';
import { hasErrors } from '../../pipeline/problem.ts';
import type { Answer } from '../../report/answer.ts';
import { answerMarkdown } from '../../report/answer.ts';
import { commentMarker } from '../../report/markdown/comment.ts';
import { previewTitle, renderPreview, replyMarkdown } from '../../report/markdown/replies.ts';
import type { Reply } from '../../report/view.ts';
import type { Platform } from '../../runs/ports.ts';
import { publishAll, withRetries } from '../client.ts';
import type { PullRequestClient } from '../repository-client.ts';
import { upsertComment } from './comments.ts';
import { createFileUrl } from './file-url.ts';
import { createMissingLabels } from './labels.ts';
import { resolveFindingThread } from './review.ts';
import type { CommitClient } from './statuses.ts';
import { createReply, type ReplyClient } from './thread-replies.ts';
import { NO_RUN_TITLES, publishSkip, publishVerdict } from './verdicts.ts';

/** The name of the configuration preview's check. It contains a space, so no pipeline can have the same name. */
const PREVIEW_NAME = 'changed configuration';
const PREVIEW_MARKER = '<!-- sluice-configuration -->';

/** Publishes the result of a pipeline that did not run. Resolves to false if the commit keeps an earlier verdict. */
export async function publishNotRun(
  client: CommitClient,
  reply: Reply & { kind: 'skipped' | 'invalid' },
): Promise<boolean> {
  const target = { pipeline: reply.pipeline, commit: reply.head, text: replyMarkdown(reply) };
  if (reply.kind === 'invalid') {
    await publishVerdict(client, { ...target, conclusion: 'failure', title: NO_RUN_TITLES.invalid });
    return true;
  }
  // The full reply suggests a comment command, but nobody can comment on a merge group.
  if (client.pull === undefined) target.text = reply.reason;
  return publishSkip(client, { ...reply, ...target });
}

/** Posts one comment for each `id`, even if the request is delivered several times. */
export function postReplyOnce(client: ReplyClient, id: string, text: string): Promise<void> {
  const marker = `<!-- sluice-reply:${id.replace(/[^\w:.[\]]+/g, '_')} -->`;
  return withRetries(() => createReply(client, marker, text));
}

/** `commandId` identifies the command that the reply answers. It is undefined if an event, such as a push, caused the reply. */
export async function publishReply(client: PullRequestClient, reply: Reply, commandId?: string): Promise<void> {
  if (reply.kind === 'run') return;
  if (reply.kind === 'answer') return publishAnswer(client, reply.answer, commandId);
  const text = replyMarkdown(reply);
  switch (reply.kind) {
    case 'skipped':
      if (!(await publishNotRun(client, reply))) return;
      // A skip creates no comment. It does replace an earlier run's comment, which may still ask for a decision.
      return withRetries(() => upsertComment(client, commentMarker(reply.pipeline), text, { create: false }));
    case 'invalid':
      return publishAll([
        () => upsertComment(client, commentMarker(reply.pipeline), text),
        () => publishNotRun(client, reply),
      ]);
    case 'needs_dry_run': {
      const { pipeline, head: commit } = reply;
      const title = NO_RUN_TITLES.needsDryRun;
      return publishAll([
        () =>
          commandId
            ? postReplyOnce(client, `${commandId}:${pipeline}`, text)
            : upsertComment(client, commentMarker(pipeline), text),
        () => publishVerdict(client, { conclusion: 'action_required', title, pipeline, commit, text }),
      ]);
    }
    case 'plan': {
      const { pipeline } = reply.planned.plan;
      if (commandId) return postReplyOnce(client, `${commandId}:${pipeline}`, text);
      await publishSkip(client, { pipeline, commit: reply.head, reason: 'The pipeline is set to dry_run.', text });
      return;
    }
    default:
      // The help text offers the labels.
      if (reply.kind === 'help') await createMissingLabels(client);
      if (commandId) await postReplyOnce(client, commandId, text);
  }
}

async function publishAnswer(client: PullRequestClient, answer: Answer, commandId?: string): Promise<void> {
  if (answer.outcome === 'silent') return;
  // An earlier attempt may have posted its failure under the command's own id, which must not hide a paid answer.
  await postReplyOnce(client, `${commandId}:answer`, answerMarkdown(answer, createFileUrl(client, answer.head)));
  const { fingerprint } = answer;
  if (fingerprint) await withRetries(() => resolveFindingThread(client, fingerprint));
}

/** If the pull request changes Sluice's configuration, validates the change and reports it in a separate check and comment. */
export async function publishConfigurationPreview(
  client: PullRequestClient,
  platform: Platform,
  replies: readonly Reply[],
): Promise<void> {
  const subject = replies.find((reply) => reply.kind === 'run')?.view.run.subject ?? (await platform.subject.read());
  const preview = await previewChangedConfiguration({
    source: await platform.repository.fetchSource(subject),
    trusted: () => platform.repository.readTrustedFiles(subject),
    knownBases: (await platform.repository.readConfig()).knownBases,
    model: platform.execution.model,
  });
  if (!preview) return;
  const text = platform.redactor.redact(renderPreview(preview));
  const title = previewTitle(preview);
  const conclusion = hasErrors(preview.problems) ? 'failure' : 'success';
  await publishAll([
    () => upsertComment(client, PREVIEW_MARKER, text),
    () => publishVerdict(client, { conclusion, title, pipeline: PREVIEW_NAME, commit: preview.head, text }),
  ]);
}
