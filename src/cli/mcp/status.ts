import { runJson } from '../../report/json.ts';
import { withJobFolder } from '../../runs/job-folder.ts';
import { openProject } from '../../runs/project.ts';
import { storedView } from '../../runs/views.ts';
import { latestRuns } from '../../store/record.ts';
import { openLocalHost } from '../local-host.ts';
import { findRepository, readProjectFiles, readUser } from '../local-repository.ts';
import type { Call } from './call.ts';

/** Only reads, where `sluice status` also records that a run is superseded: clients call this tool unasked. */
export async function readStatus({ options, env, terminal, signal }: Call): Promise<object> {
  const local = await findRepository(options.repo, env);
  const project = openProject(readProjectFiles(local.root));
  const { redactor, audience } = terminal;
  const user = await readUser(local);
  return withJobFolder(env.TMPDIR, async (folder) => {
    const host = await openLocalHost(local, { env, folder, redactor, signal, project, audience, user });
    const [subject, { record }] = await Promise.all([host.subject(), host.store.read()]).finally(host.close);
    const job = { host, project, subject, readAt: Date.now(), beganAt: Date.now() };
    return {
      branch: subject.branch,
      head: subject.head,
      runs: latestRuns(record).map((stored) => runJson(storedView(job, record, stored))),
      warnings: host.store.warnings(),
    };
  });
}
