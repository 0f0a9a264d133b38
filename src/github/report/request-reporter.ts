// Shows a requested run as one reply in the place where it was asked for. It writes no commit status and no check run.

import { listNodes } from '../../engine/run.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { renderRequestReply } from '../../report/markdown/request-reply.ts';
import { type Reporter, SILENT_REPORTER } from '../../runs/ports.ts';
import { publishAll } from '../client.ts';
import type { PullRequestClient } from '../repository-client.ts';
import { setAwaitingLabel } from './labels.ts';
import { gitHubReportOptions } from './pull-request-reporter.ts';
import { publishReview } from './review.ts';
import { createReply } from './thread-replies.ts';

/** GitHub notifies people of a new reply but not of an edit, so no reply is posted until there is a result. */
export function createRequestReporter(client: PullRequestClient, inlineFrom: Severity): Reporter {
  return {
    ...SILENT_REPORTER,
    async finish(view) {
      const { run } = view;
      const text = renderRequestReply(view, gitHubReportOptions(client, view));
      // The job may be handling a command from another thread.
      const replyClient = { ...client, thread: run.plan.request?.thread };
      const hasSuggestions = !run.stop && listNodes(run).some(({ result }) => result?.offer?.suggestions.length);
      await publishAll([
        () => createReply(replyClient, `<!-- sluice-reply:run:${run.id} -->`, text, { edit: true }),
        async () => hasSuggestions && publishReview(client, run, inlineFrom),
        async () => view.latest && setAwaitingLabel(client, run.status === 'waiting' || view.othersWait),
      ]);
    },
  };
}
