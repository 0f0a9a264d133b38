// Webhook events, as `{ name, payload }`. A payload is a snapshot: later changes do not reach it.
import { nodeId, repoShape, userShape } from '../shapes/accounts.ts';
import { checkRunShape, checkSuiteShape, headCommitShape } from '../shapes/checks.ts';
import { commentShape, issueShape, labelShape } from '../shapes/issues.ts';
import { pullShape } from '../shapes/pulls.ts';

function event(name, repo, sender, fields) {
  const { github, installation } = repo;
  const payload = {
    ...fields,
    label: typeof fields.label === 'string' ? labelShape(repo, fields.label) : fields.label,
    repository: repoShape(repo),
    organization: userShape(github, repo.owner, 'Organization'),
    sender: userShape(github, sender),
    installation: installation && { id: installation.id, node_id: nodeId('II', installation.id) },
  };
  return { name, payload: JSON.parse(JSON.stringify(payload)) };
}

export const pullEvent = (pull, sender, fields) =>
  event('pull_request', pull.repo, sender, { number: pull.number, pull_request: pullShape(pull), ...fields });

export const issueEvent = (issue, sender, fields) =>
  event('issues', issue.repo, sender, { issue: issueShape(issue), ...fields });

export const commentEvent = (issue, comment, sender, fields) =>
  event('issue_comment', issue.repo, sender, {
    issue: issueShape(issue),
    comment: commentShape(issue, comment),
    ...fields,
  });

export const checkRunEvent = (repo, check, sender, fields) =>
  event('check_run', repo, sender, { check_run: checkRunShape(repo, check), ...fields });

export function checkSuiteEvent(repo, sha, sender) {
  const suite = { ...checkSuiteShape(repo, sha, repo.github.app), head_commit: headCommitShape(repo, sha) };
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
      head_commit: headCommitShape(repo, sha),
    },
  });

export const dispatchEvent = (repo, sender, { inputs, workflow, ref }) =>
  event('workflow_dispatch', repo, sender, {
    inputs,
    ref: ref.startsWith('refs/') ? ref : `refs/heads/${ref}`,
    workflow: `.github/workflows/${workflow}`,
  });
