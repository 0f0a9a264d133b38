import { runJson } from '../../../report/json.ts';
import { storedView } from '../../../runs/views.ts';
import { latestRuns } from '../../../store/record.ts';
import { openLocalCheckout } from '../../local/checkout.ts';
import { withLocalRuns } from '../../local/runs.ts';
import type { Call } from './subprocess.ts';

/** Only reads, where `sluice status` also records that a run is superseded: clients call this tool unasked. */
export async function readStatus(call: Call): Promise<object> {
  const opened = await openLocalCheckout(call.options.repo, call.env);
  return withLocalRuns(opened, call, async (_carry, platform) => {
    const [subject, { record }] = await Promise.all([platform.subject.read(), platform.store.read()]);
    const job = {
      platform,
      project: opened.config,
      subject,
      readAt: Date.now(),
      rechecked: false,
      beganAt: Date.now(),
    };
    return {
      branch: subject.branch,
      head: subject.head,
      runs: latestRuns(record).map((stored) => runJson(storedView(job, record, stored))),
      warnings: platform.store.warnings(),
    };
  });
}
