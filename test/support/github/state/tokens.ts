import { randomBytes } from 'node:crypto';

const ACTIONS_APP = { id: 15368, slug: 'github-actions', name: 'GitHub Actions' };
const JOB_SCOPES = ['actions', 'checks', 'contents', 'issues', 'pull_requests', 'statuses'];
const LEVELS = ['read', 'write'];

const every = (level) => Object.fromEntries(JOB_SCOPES.map((scope) => [scope, level]));
const secret = (prefix) => prefix + randomBytes(18).toString('hex');

/** Issues and looks up access tokens. Each method that issues a token returns it as a string. */
export function createTokens() {
  const issued = new Map();

  function issue(value, grant) {
    issued.set(value, { value, expiresAt: Number.POSITIVE_INFINITY, ...grant });
    return value;
  }

  /** Issues the token of an Actions job. As in a workflow, any permission that `permissions` omits is denied. */
  function actions({ permissions = every('write'), repo } = {}) {
    const grant = { kind: 'actions', actor: 'github-actions[bot]', app: ACTIONS_APP, repos: repo && [repo] };
    return issue(secret('ghs_'), { ...grant, permissions: { ...permissions, workflows: undefined } });
  }

  return {
    issue,
    actions,
    /** The token of a job on a fork's pull request. */
    readOnly: ({ repo } = {}) => actions({ repo, permissions: every('read') }),
    /** Issues a personal access token, which can do what the user's role on each repository allows. */
    personal(user, { workflows = false } = {}) {
      const permissions = { ...every('write'), workflows: workflows ? 'write' : undefined };
      return issue(secret('ghp_'), { kind: 'personal', actor: user, permissions });
    },
    /** Expires the given token. With no argument, expires every installation token that has been issued. */
    expire(value) {
      for (const token of issued.values()) {
        if (value ? token.value === value : token.kind === 'installation') token.expiresAt = 0;
      }
    },
    /** Returns the token's record, or undefined if the token is unknown or has expired. */
    find: (value) => (issued.get(value)?.expiresAt > Date.now() ? issued.get(value) : undefined),
  };
}

export const includesLevel = (granted, wanted) => LEVELS.indexOf(granted) >= LEVELS.indexOf(wanted);

export function canAccessRepo(token, repo) {
  if (token.kind === 'personal') return repo.roleOf(token.actor) !== 'none';
  if (token.kind === 'installation' && token.installation !== repo.installation) return false;
  return !token.repos || token.repos.includes(repo);
}

export function hasPermission(token, repo, scope, level) {
  if (scope === 'metadata') return true;
  const needsWriteAccess =
    token.kind === 'personal' && level === 'write' && !['issues', 'pull_requests'].includes(scope);
  if (needsWriteAccess && !['admin', 'write'].includes(repo.permissionOf(token.actor))) return false;
  return includesLevel(token.permissions[scope], level);
}

/** Returns GitHub's error message if `paths` includes a workflow file that the token may not change. */
export function workflowRefusal(token, paths) {
  const path = paths.find((each) => each.startsWith('.github/workflows/'));
  if (!path || token.permissions.workflows === 'write') return undefined;
  const tokenType = token.kind === 'personal' ? 'Personal Access Token' : 'GitHub App';
  const permission = token.kind === 'personal' ? '`workflow` scope' : '`workflows` permission';
  return `refusing to allow a ${tokenType} to create or update workflow \`${path}\` without ${permission}`;
}
