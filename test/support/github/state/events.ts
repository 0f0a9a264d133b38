// Webhook events, as `{ name, payload }`. A payload is a snapshot: later changes to the repository do not alter it.
import { nodeId, serializeRepo, serializeUser } from '../serializers/accounts.ts';
import { serializeCheckRun, serializeCheckSuite, serializeHeadCommit } from '../serializers/checks.ts';
import { serializeComment, serializeIssue, serializeLabel } from '../serializers/issues.ts';
import { serializeListedPull, serializePull, serializeReview, serializeReviewComment } from '../serializers/pulls.ts';

function event(name, repo, sender, fields) {
  const { github, installation } = repo;
  const payload = {
    ...fields,
    label: typeof fields.label === 'string' ? serializeLabel(repo, fields.label) : fields.label,
    repository: serializeRepo(repo),
    organization: serializeUser(github, repo.owner, 'Organization'),
    sender: serializeUser(github, sender),
    installation: installation && { id: installation.id, node_id: nodeId('II', installation.id) },
  };
  return { name, payload: JSON.parse(JSON.stringify(payload)) };
}

export const pullEvent = (pull, sender, fields) =>
  event('pull_request', pull.repo, sender, { number: pull.number, pull_request: serializePull(pull), ...fields });

export const issueEvent = (issue, sender, fields) =>
  event('issues', issue.repo, sender, { issue: serializeIssue(issue), ...fields });

export const commentEvent = (issue, comment, sender, fields) =>
  event('issue_comment', issue.repo, sender, {
    issue: serializeIssue(issue),
    comment: serializeComment(issue, comment),
    ...fields,
  });

export const reviewEvent = (pull, review) =>
  event('pull_request_review', pull.repo, review.author, {
    action: 'submitted',
    pull_request: serializeListedPull(pull),
    review: { ...serializeReview(pull, review), state: review.state.toLowerCase() },
  });

export const reviewCommentEvent = (pull, comment) =>
  event('pull_request_review_comment', pull.repo, comment.author, {
    action: 'created',
    pull_request: serializeListedPull(pull),
    comment: serializeReviewComment(pull, comment),
  });

export const checkRunEvent = (repo, check, sender, fields) =>
  event('check_run', repo, sender, { check_run: serializeCheckRun(repo, check), ...fields });

export function checkSuiteEvent(repo, sha, sender) {
  const suite = { ...serializeCheckSuite(repo, sha, repo.github.app), head_commit: serializeHeadCommit(repo, sha) };
  return event('check_suite', repo, sender, { action: 'rerequested', check_suite: suite });
}

export const mergeGroupEvent = ({ repo, base }, sender, { branch, sha, baseSha }) =>
  event('merge_group', repo, sender, {
    action: 'checks_requested',
    merge_group: {
      head_sha: sha,
      head_ref: `refs/heads/${branch}`,
      base_sha: baseSha,
      base_ref: `refs/heads/${base}`,
      head_commit: serializeHeadCommit(repo, sha),
    },
  });

export const dispatchEvent = (repo, sender, { inputs, workflow, ref }) =>
  event('workflow_dispatch', repo, sender, {
    inputs,
    ref: ref.startsWith('refs/') ? ref : `refs/heads/${ref}`,
    workflow: `.github/workflows/${workflow}`,
  });
