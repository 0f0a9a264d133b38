import { httpStatusOf } from '../client.ts';
import { ownOf, type PullRequestClient } from './board.ts';

interface Comment {
  id: number;
  body?: string;
}

/** One comment, known by its author and by the marker on its last line. */
export interface MarkedComment {
  /** Looks first, so it is safe to repeat. With `create: false`, only a comment that exists is written. */
  write(text: string, options?: { create?: boolean; edit?: boolean }): Promise<void>;
}

export function markedComment(board: PullRequestClient, marker: string): MarkedComment {
  const { octokit: client, repo, pull } = board;

  async function find(): Promise<Comment[]> {
    const all = await client.paginate(client.rest.issues.listComments, { ...repo, issue_number: pull, per_page: 100 });
    return ownOf(
      board,
      all.filter((comment) => comment.body?.trimEnd().endsWith(`\n${marker}`)),
    );
  }

  return {
    async write(text, { create = true, edit = true } = {}) {
      const body = `${text}\n\n${marker}`;
      let found = await find();
      if (found.length === 0 && create) {
        await client.rest.issues.createComment({ ...repo, issue_number: pull, body });
        found = await find();
      }
      // Two jobs can each find none and each make one. Both then keep the oldest.
      const [kept, ...extra] = found.sort((a, b) => a.id - b.id);
      if (kept && edit && kept.body !== body)
        await client.rest.issues.updateComment({ ...repo, comment_id: kept.id, body });
      for (const { id } of extra) {
        await client.rest.issues.deleteComment({ ...repo, comment_id: id }).catch((error: unknown) => {
          if (httpStatusOf(error) !== 404) throw error;
        });
      }
    },
  };
}
