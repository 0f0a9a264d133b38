import { apiUrlOf, associationOf, nodeId, serializeRepo, serializeUser } from './accounts.ts';
import { htmlUrlOf, serializeConversation } from './issues.ts';

function serializeBranch(repository, ref, sha) {
  return { label: `${repository.owner.login}:${ref}`, ref, sha, user: repository.owner, repo: repository };
}

function serializeHeadRepo({ repo, fork, headMoves }) {
  return { ...serializeRepo(repo, fork), ...(fork && { pushed_at: headMoves.at(-1).at }) };
}

/** A pull request as the list endpoints return it, without its size and mergeability. */
export function serializeListedPull(pull) {
  const { repo } = pull;
  return {
    ...serializeConversation(pull),
    node_id: nodeId('PR', pull.id),
    url: `${apiUrlOf(repo)}/pulls/${pull.number}`,
    issue_url: `${apiUrlOf(repo)}/issues/${pull.number}`,
    draft: pull.draft,
    head: serializeBranch(serializeHeadRepo(pull), pull.branch, pull.head()),
    base: serializeBranch(serializeRepo(repo), pull.base, pull.baseSha),
    requested_reviewers: pull.requestedReviewers.map((login) => serializeUser(repo.github, login)),
    requested_teams: pull.requestedTeams.map((slug) => ({ slug, name: slug })),
    merged_at: pull.merged ? pull.closed_at : null,
    merge_commit_sha: pull.mergeCommit ?? null,
    auto_merge: null,
  };
}

export function serializePull(pull) {
  return {
    ...serializeListedPull(pull),
    ...pull.size(),
    merged: pull.merged,
    mergeable: null,
    mergeable_state: 'unknown',
    maintainer_can_modify: false,
    comments: pull.comments.length,
    review_comments: pull.reviewComments.length,
  };
}

export function serializeReview(pull, { id, author, body, state, commit_id, submitted_at }) {
  return {
    ...{ id, body, state, commit_id, submitted_at },
    node_id: nodeId('PRR', id),
    html_url: `${htmlUrlOf(pull)}#pullrequestreview-${id}`,
    user: serializeUser(pull.repo.github, author),
    author_association: associationOf(pull.repo, author),
  };
}

export function serializeReviewComment(pull, { author, reactions, resolvedBy: _, ...comment }) {
  const count = (content) => reactions.filter((reaction) => reaction.content === content).length;
  return {
    ...comment,
    node_id: nodeId('PRRC', comment.id),
    html_url: `${htmlUrlOf(pull)}#discussion_r${comment.id}`,
    original_commit_id: comment.commit_id,
    original_line: comment.line,
    subject_type: 'line',
    updated_at: comment.updated_at ?? comment.created_at,
    user: serializeUser(pull.repo.github, author),
    author_association: associationOf(pull.repo, author),
    reactions: { total_count: reactions.length, '+1': count('+1'), '-1': count('-1') },
  };
}
