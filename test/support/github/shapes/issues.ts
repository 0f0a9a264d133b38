import { apiUrlOf, associationOf, nodeId, stableId, userShape } from './accounts.ts';

export const pageOf = (issue) => `${issue.repo.url}/${issue.isPull ? 'pull' : 'issues'}/${issue.number}`;

export function labelShape(repo, name) {
  const id = stableId(name);
  const url = `${apiUrlOf(repo)}/labels/${encodeURIComponent(name)}`;
  return { id, node_id: nodeId('LA', id), url, name, color: 'ededed', default: false, description: null };
}

/** The fields that issues and pull requests share. */
export function conversationShape(issue) {
  const { repo, id, number, title, body, state, created_at, updated_at, closed_at } = issue;
  return {
    ...{ id, number, title, body, state, created_at, updated_at, closed_at },
    html_url: pageOf(issue),
    user: userShape(repo.github, issue.author),
    author_association: associationOf(repo, issue.author),
    labels: issue.labels.map((name) => labelShape(repo, name)),
    locked: false,
    active_lock_reason: null,
    assignee: null,
    assignees: [],
    milestone: null,
  };
}

/** Seen as an issue, a pull request has no head. */
export function issueShape(issue) {
  const api = apiUrlOf(issue.repo);
  const links = { url: `${api}/pulls/${issue.number}`, html_url: pageOf(issue) };
  return {
    ...conversationShape(issue),
    node_id: nodeId(issue.isPull ? 'PR' : 'I', issue.id),
    url: `${api}/issues/${issue.number}`,
    repository_url: api,
    comments: issue.comments.length,
    ...(issue.isPull && {
      draft: issue.draft,
      pull_request: { ...links, merged_at: issue.merged ? issue.closed_at : null },
    }),
  };
}

export function commentShape(issue, { id, author, body, association, created_at, updated_at }) {
  const { repo } = issue;
  return {
    ...{ id, body, created_at, updated_at },
    node_id: nodeId('IC', id),
    url: `${apiUrlOf(repo)}/issues/comments/${id}`,
    html_url: `${pageOf(issue)}#issuecomment-${id}`,
    issue_url: `${apiUrlOf(repo)}/issues/${issue.number}`,
    user: userShape(repo.github, author),
    author_association: association ?? associationOf(repo, author),
  };
}

export function reactionShape(github, { id, author, content, created_at }) {
  return { id, node_id: nodeId('REA', id), user: userShape(github, author), content, created_at };
}
