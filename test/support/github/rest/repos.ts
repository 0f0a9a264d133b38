import { basename } from 'node:path';
import { ApiError, orNotFound } from '../api-error.ts';
import { listTree, readBlob, readRef, resolveCommit } from '../git/storage.ts';
import { serializeRepo, serializeUser } from '../serializers/accounts.ts';
import { rulesFor } from '../state/rulesets.ts';
import { ok, page, route } from './route.ts';

const MAX_INLINE_FILE = 1024 * 1024;

export const repoRoutes = [
  route('GET ~', 'metadata', ({ repo }) => ok(serializeRepo(repo))),

  route('GET ~/contents/*path', 'contents', getContents),

  route('GET ~/git/ref/*ref', 'contents', ({ repo, params }) => {
    const ref = `refs/${params.ref}`;
    return ok({ ref, object: { type: 'commit', sha: orNotFound(!ref.includes('..') && readRef(repo.folder, ref)) } });
  }),

  route('GET ~/collaborators/:user/permission', 'metadata', ({ github, repo, params: { user } }) => {
    const role = repo.roleOf(user);
    return ok({
      permission: repo.permissionOf(user),
      role_name: role === 'none' ? '' : role,
      user: serializeUser(github, user),
    });
  }),

  route('GET ~/rules/branches/*branch', 'metadata', (call) =>
    page(call, rulesFor(call.repo, `refs/heads/${call.params.branch}`), ({ type, ruleset }) => ({
      type,
      ruleset_id: ruleset.id,
      ruleset_source_type: 'Repository',
      ruleset_source: call.repo.fullName,
    })),
  ),

  route('GET ~/rulesets/#id', 'metadata', ({ repo, params }) => {
    const { id, name, rules } = orNotFound(repo.rulesets.find((ruleset) => ruleset.id === Number(params.id)));
    const source = { source_type: 'Repository', source: repo.fullName };
    return ok({ id, name, target: 'branch', enforcement: 'active', ...source, rules: rules.map((type) => ({ type })) });
  }),
];

/** Resolves `name` to a commit, or throws. With `exact`, `name` must be a full commit id. */
export function requireCommit(repo, name, { exact = false } = {}) {
  const sha = repo.pulls.some((pull) => pull.head() === name) ? name : resolveCommit(repo.folder, name);
  if (!sha || (exact && sha !== name)) throw new ApiError(422, `No commit found for SHA: ${name}`);
  return sha;
}

function getContents({ repo, params, query, headers }) {
  const ref = query.ref ?? repo.defaultBranch;
  const commit = orNotFound(resolveCommit(repo.folder, ref), `No commit found for the ref ${ref}`);
  const path = params.path.replace(/\/$/, '');
  orNotFound(!/^\/|(^|\/)\.\.(\/|$)/.test(path));
  const entry = path ? orNotFound(listTree(repo.folder, commit, path)[0]) : { type: 'tree' };
  if (entry.type === 'tree') return ok(listTree(repo.folder, commit, path && `${path}/`).map(serializeEntry));
  if (entry.type === 'commit') return ok(serializeEntry(entry));

  const bytes = readBlob(repo.folder, commit, path);
  if (/vnd\.github(\.v3)?\.raw/.test(headers.accept)) {
    return { status: 200, headers: { 'content-type': 'application/vnd.github.raw; charset=utf-8' }, body: bytes };
  }
  if (bytes.length > MAX_INLINE_FILE) return ok({ ...serializeEntry(entry), encoding: 'none', content: '' });
  return ok({
    ...serializeEntry(entry),
    encoding: 'base64',
    content: bytes.toString('base64').replace(/.{1,60}/g, '$&\n'),
  });
}

function serializeEntry({ type, path, sha, size }) {
  return { type: { blob: 'file', tree: 'dir', commit: 'submodule' }[type], name: basename(path), path, sha, size };
}
