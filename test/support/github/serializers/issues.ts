import { apiUrlOf, associationOf, nodeId, serializeUser, stableId } from './accounts.ts';

export const htmlUrlOf = (issue) => `${issue.repo.url}/${issue.isPull ? 'pull' : 'issues'}/${issue.number}`;

export function serializeLabel(repo, name) {
  const id = stableId(name);
  const url = `${apiUrlOf(repo)}/labels/${encodeURIComponent(name)}`;
  return { id, node_id: nodeId('LA', id), url, name, color: 'ededed', default: false, description: null };
}

/** The fields that issues and pull requests share. */
export function serializeConversation(issue) {
  const { repo, id, number, title, body, state, created_at, updated_at, closed_at } = issue;
  return {
    ...{ id, number, title, body, state, created_at, updated_at, closed_at },
    html_url: htmlUrlOf(issue),
    user: serializeUser(repo.github, issue.author),
    author_association: associationOf(repo, issue.author),
    labels: issue.labels.map((name) => serializeLabel(repo, name)),
    locked: false,
    active_lock_reason: null,
    assignee: null,
    assignees: [],
    milestone: null,
  };
}

/** The issue endpoints also return pull requests, but without their head commit. */
export function serializeIssue(issue) {
  const api = apiUrlOf(issue.repo);
  const links = { url: `${api}/pulls/${issue.number}`, html_url: htmlUrlOf(issue) };
  return {
    ...serializeConversation(issue),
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

export function serializeComment(issue, { id, author, body, association, created_at, updated_at }) {
  const { repo } = issue;
  return {
    ...{ id, body, created_at, updated_at },
    node_id: nodeId('IC', id),
    url: `${apiUrlOf(repo)}/issues/comments/${id}`,
    html_url: `${htmlUrlOf(issue)}#issuecomment-${id}`,
    issue_url: `${apiUrlOf(repo)}/issues/${issue.number}`,
    user: serializeUser(repo.github, author),
    author_association: association ?? associationOf(repo, author),
  };
}

export function serializeReaction(github, { id, author, content, created_at }) {
  return { id, node_id: nodeId('REA', id), user: serializeUser(github, author), content, created_at };
}
