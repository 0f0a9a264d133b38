import { createHash } from 'node:crypto';

export const nodeId = (prefix, id) => `${prefix}_${id}`;

/** Derives an id from a name, for users, labels and other things that the server does not store. */
export const stableId = (name) => createHash('sha1').update(name).digest().readUInt32BE() >>> 1;

export const isBot = (login) => login.endsWith('[bot]');

export const apiUrlOf = (repo) => `${repo.github.apiUrl}/repos/${repo.fullName}`;

export function serializeUser(github, login, type = isBot(login) ? 'Bot' : 'User') {
  return {
    login,
    id: stableId(login),
    node_id: nodeId('U', stableId(login)),
    avatar_url: `${github.url}/avatars/${stableId(login)}`,
    gravatar_id: '',
    url: `${github.apiUrl}/users/${encodeURIComponent(login)}`,
    html_url: `${github.url}/${encodeURIComponent(login)}`,
    type,
    site_admin: false,
  };
}

/** A user with any role is a collaborator, so the association does not show whether the user has write access. */
export const associationOf = (repo, login) => (repo.roles.has(login.toLowerCase()) ? 'COLLABORATOR' : 'NONE');

export function serializeApp(github, { id, slug, name }) {
  const owner = serializeUser(github, `${slug}-makers`, 'Organization');
  return { id, slug, name, node_id: nodeId('A', id), owner, description: '', html_url: `${github.url}/apps/${slug}` };
}

/** The repository or, given `fork`, a pull request author's copy of it. */
export function serializeRepo(repo, fork) {
  const { github } = repo;
  const { id, owner } = fork ?? repo;
  const fullName = `${owner}/${repo.name}`;
  return {
    id,
    node_id: nodeId('R', id),
    name: repo.name,
    full_name: fullName,
    private: repo.private,
    visibility: repo.private ? 'private' : 'public',
    owner: serializeUser(github, owner, fork ? 'User' : 'Organization'),
    description: null,
    fork: Boolean(fork),
    url: `${github.apiUrl}/repos/${fullName}`,
    html_url: `${github.url}/${fullName}`,
    clone_url: `${github.url}/${fullName}.git`,
    default_branch: repo.defaultBranch,
    archived: false,
    disabled: false,
    has_issues: true,
    web_commit_signoff_required: repo.requiresSignoff,
    topics: [],
    created_at: repo.created_at,
    updated_at: repo.created_at,
    pushed_at: repo.created_at,
  };
}
