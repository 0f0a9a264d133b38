import {
  type CheckRunButton,
  type CheckRunReport,
  checkRunName,
  findingAnnotation,
} from '../../report/markdown/check-runs.ts';
import { httpStatusOf } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { formatCheckId, parseCheckId } from './check-id.ts';

interface Posted {
  id: number;
  name: string;
  external_id: string | null;
  status: string;
  conclusion: string | null;
  output: { title: string | null; annotations_count?: number };
}

const BATCH = 50;
const MAX_ANNOTATIONS = 500;

const BUTTONS: Record<CheckRunButton, { label: string; description: string }> = {
  approve: { label: 'Approve', description: 'Approve this patch on this commit' },
  reject: { label: 'Reject', description: 'Decline it; nothing is pushed' },
  retry: { label: 'Retry', description: 'Run this node again' },
  raise: { label: 'Raise budget', description: 'Raise the ceiling by half and go on' },
};

/** Brings one commit's check runs in line with what is wanted. It looks first, so it is safe to repeat. */
export interface CheckRuns {
  /** With `create: false`, only checks that are spinning, or still ask for something, are touched. */
  publish(check: CheckRunReport, options?: { create: boolean }): Promise<void>;
  /** Concludes the pipeline's checks that are still spinning: this run's, or with no `run`, any run's. */
  cancelUnfinished(of: { pipeline: string; run?: string }): Promise<void>;
}

export async function fetchCheckRuns(connection: RepositoryClient, commit: string, pull?: number): Promise<CheckRuns> {
  const { octokit: client, repo } = connection;
  const listed = await client.paginate(client.rest.checks.listForRef, {
    ...repo,
    ref: commit,
    filter: 'all',
    per_page: 100,
  });
  const posted = new Map<number, Posted>(listed.sort((a, b) => a.id - b.id).map((item) => [item.id, item]));

  /** False if GitHub keeps this job from a check that an earlier job or another App made. */
  async function update(id: number, fields: object): Promise<boolean> {
    try {
      posted.set(id, (await client.rest.checks.update({ ...repo, check_run_id: id, ...fields })).data);
      return true;
    } catch (error) {
      if (httpStatusOf(error) !== 403) throw error;
      return false;
    }
  }

  return {
    async publish(check, { create } = { create: true }) {
      const name = checkRunName(check);
      const { title, conclusion } = check;
      const newest = [...posted.values()].findLast(
        (item) => item.name === name && (create || parseCheckId(item.external_id)?.run === check.run),
      );
      const own = newest && parseCheckId(newest.external_id)?.run === check.run ? newest : undefined;
      const spinning = own !== undefined && own.status !== 'completed';
      const offersFix = own?.conclusion === 'neutral' && parseCheckId(own.external_id)?.digest !== undefined;
      if (!create && !spinning && !offersFix && own?.conclusion !== 'action_required') return;

      const annotations = check.findings
        .filter(({ path }) => path !== '.')
        .slice(0, MAX_ANNOTATIONS)
        .map(findingAnnotation)
        .map(({ line, endLine, level, ...rest }) => ({
          ...rest,
          start_line: line,
          end_line: endLine,
          annotation_level: level,
        }));
      const output = (from: number): { title: string; summary: string; annotations: typeof annotations } => ({
        title,
        summary: check.summary(),
        annotations: annotations.slice(from, from + BATCH),
      });
      const external_id = formatCheckId({ ...check, pull });
      const stands =
        own?.external_id === external_id && own.output.title === title && own.conclusion === (conclusion ?? null);
      let [id, sent] = [own?.id, stands ? (own.output.annotations_count ?? annotations.length) : BATCH];
      if (!stands) {
        const actions = connection.isApp
          ? check.buttons.map((identifier) => ({ identifier, ...BUTTONS[identifier] }))
          : undefined;
        const fields = {
          external_id,
          output: output(0),
          ...(conclusion ? { status: 'completed' as const, conclusion, actions } : { status: 'in_progress' as const }),
        };
        // A concluded check cannot spin again, and its annotations cannot be taken back.
        const reusable = own && (spinning || (conclusion && !own.output.annotations_count));
        if (!reusable || !(await update(own.id, fields))) {
          if (!create) return;
          const { data } = await client.rest.checks.create({ ...repo, name, head_sha: commit, ...fields });
          posted.set(data.id, data);
          id = data.id;
        }
      }
      for (; id !== undefined && sent < annotations.length; sent += BATCH) await update(id, { output: output(sent) });
    },

    async cancelUnfinished({ pipeline, run }) {
      for (const item of [...posted.values()].filter(({ status }) => status !== 'completed')) {
        const about = parseCheckId(item.external_id);
        if (about?.pipeline !== pipeline || about.pull !== pull || (run && about.run !== run)) continue;
        const output = { title: 'Did not finish', summary: 'The job that ran this ended before it did.' };
        await update(item.id, { status: 'completed', conclusion: 'cancelled', output });
      }
    },
  };
}
