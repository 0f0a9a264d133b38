import { previewConfiguration } from '../../authoring/preview.ts';
import { hasErrors } from '../../pipeline/problem.ts';
import { previewTitle, renderPreview } from '../../report/validation.ts';
import type { Reply } from '../../report/view.ts';
import type { Platform } from '../../runs/ports.ts';
import type { PullRequestClient } from './board.ts';
import { markedComment } from './comments.ts';
import { publishAll } from './pull-request-reporter.ts';
import { publishVerdict } from './replies.ts';

/** With its space, it cannot be the name of a pipeline. */
const NAME = 'changed configuration';
const MARKER = '<!-- sluice-configuration -->';

/** Gives a pull request that changes Sluice's configuration a check and a comment of their own. */
export async function publishConfigurationPreview(
  board: PullRequestClient,
  platform: Platform,
  replies: readonly Reply[],
): Promise<void> {
  const [known] = replies.flatMap((reply) => (reply.kind === 'run' ? [reply.view.run.subject] : []));
  const preview = await previewConfiguration(platform, known ?? (await platform.subject.read()));
  if (!preview) return;
  const text = platform.redactor.redact(renderPreview(preview));
  const conclusion = hasErrors(preview.problems) ? 'failure' : 'success';
  await publishAll([
    () => markedComment(board, MARKER).write(text),
    () =>
      publishVerdict(board, { conclusion, title: previewTitle(preview), pipeline: NAME, commit: preview.head, text }),
  ]);
}
