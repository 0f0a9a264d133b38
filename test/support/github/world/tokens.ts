import { randomBytes } from 'node:crypto';

const ACTIONS_APP = { id: 15368, slug: 'github-actions', name: 'GitHub Actions' };
const JOB_SCOPES = ['actions', 'checks', 'contents', 'issues', 'pull_requests', 'statuses'];
const LEVELS = ['read', 'write'];

const every = (level) => Object.fromEntries(JOB_SCOPES.map((scope) => [scope, level]));
const secret = (prefix) => prefix + randomBytes(18).toString('hex');

/** Each maker returns a new token as a string. */
export function createTokens() {
  const issued = new Map();

  function issue(value, grant) {
    issued.set(value, { value, expiresAt: Number.POSITIVE_INFINITY, ...grant });
    return value;
  }

  /** One job's token. As in a workflow, naming `permissions` withdraws the rest. */
  function actions({ permissions = every('write'), repo } = {}) {
    const grant = { kind: 'actions', actor: 'github-actions[bot]', app: ACTIONS_APP, repos: repo && [repo] };
    return issue(secret('ghs_'), { ...grant, permissions: { ...permissions, workflows: undefined } });
  }

  return {
    issue,
    actions,
    /** The token of a job on a fork's pull request. */
    readOnly: ({ repo } = {}) => actions({ repo, permissions: every('read') }),
    /** It can do what the user's role on each repository allows. */
    personal(user, { workflows = false } = {}) {
      const permissions = { ...every('write'), workflows: workflows ? 'write' : undefined };
      return issue(secret('ghp_'), { kind: 'personal', actor: user, permissions });
    },
    /** Ends one token or, with no argument, every installation token made so far. */
    expire(value) {
      for (const token of issued.values()) {
        if (value ? token.value === value : token.kind === 'installation') token.expiresAt = 0;
      }
    },
    /** The grant behind a token that is still good. */
    find: (value) => (issued.get(value)?.expiresAt > Date.now() ? issued.get(value) : undefined),
  };
}

export const covers = (held, wanted) => LEVELS.indexOf(held) >= LEVELS.indexOf(wanted);

export function reaches(token, repo) {
  if (token.kind === 'personal') return repo.roleOf(token.actor) !== 'none';
  if (token.kind === 'installation' && token.installation !== repo.installation) return false;
  return !token.repos || token.repos.includes(repo);
}

export function allows(token, repo, scope, level) {
  if (scope === 'metadata') return true;
  const needsWriter = token.kind === 'personal' && level === 'write' && !['issues', 'pull_requests'].includes(scope);
  if (needsWriter && !['admin', 'write'].includes(repo.permissionOf(token.actor))) return false;
  return covers(token.permissions[scope], level);
}

/** GitHub's words if the token may not change one of `paths`. */
export function workflowRefusal(token, paths) {
  const path = paths.find((each) => each.startsWith('.github/workflows/'));
  if (!path || token.permissions.workflows === 'write') return undefined;
  const [who, right] =
    token.kind === 'personal'
      ? ['Personal Access Token', '`workflow` scope']
      : ['GitHub App', '`workflows` permission'];
  return `refusing to allow a ${who} to create or update workflow \`${path}\` without ${right}`;
}
