import { validationFailed } from '../api-error.ts';
import { serializeStatus } from '../serializers/checks.ts';
import { timestamp } from '../state/time.ts';
import { checkBody, object, oneOf, optionalText, text } from './body-schema.ts';
import { requireCommit } from './repos.ts';
import { created, page, route } from './route.ts';

const MAX_DESCRIPTION = 140;
const MAX_PER_CONTEXT = 1000;
const STATE = oneOf('pending', 'success', 'failure', 'error');
const CREATE = object({ state: STATE, context: text(), description: optionalText, target_url: optionalText }, [
  'state',
]);

export const statusRoutes = [
  route('POST ~/statuses/:sha', 'statuses', ({ github, repo, token, params, body }) => {
    const fields = { context: 'default', description: null, target_url: null, ...checkBody(CREATE, body) };
    const sha = requireCommit(repo, params.sha, { exact: true });
    checkStatus(repo, sha, fields);
    const status = { id: github.nextId(), sha, ...fields, author: token.actor, created_at: timestamp() };
    repo.statuses.push(status);
    return created(serializeStatus(repo, status));
  }),

  route('GET ~/commits/*ref/statuses', 'statuses', (call) => {
    const statuses = newestFirst(call.repo, requireCommit(call.repo, call.params.ref));
    return page(call, statuses, (status) => serializeStatus(call.repo, status));
  }),

  route('GET ~/commits/*ref/status', 'statuses', (call) => {
    const sha = requireCommit(call.repo, call.params.ref);
    const all = newestFirst(call.repo, sha);
    const latest = all.filter((status) => status === all.find((other) => sameContext(status, other)));
    const wrap = (statuses) => ({ state: combine(latest), sha, total_count: latest.length, statuses });
    return page(call, latest, (status) => serializeStatus(call.repo, status), wrap);
  }),
];

const newestFirst = (repo, sha) => repo.statuses.filter((status) => status.sha === sha).reverse();
const sameContext = (one, other) => one.context.toLowerCase() === other.context.toLowerCase();

function combine(statuses) {
  const states = statuses.map(({ state }) => state);
  if (states.includes('failure') || states.includes('error')) return 'failure';
  return states.length === 0 || states.includes('pending') ? 'pending' : 'success';
}

function checkStatus(repo, sha, status) {
  const refuse = (field, problem) => validationFailed('Status', field, `${field} ${problem}`);
  const description = status.description ?? '';
  if ([...description].length > MAX_DESCRIPTION) {
    throw refuse('description', `is too long (maximum is ${MAX_DESCRIPTION} characters)`);
  }
  if (/[\u{10000}-\u{10ffff}]/u.test(description)) throw refuse('description', "doesn't accept 4-byte Unicode");
  if (status.target_url && !/^https?:\/\//.test(status.target_url))
    throw refuse('target_url', 'must use http(s) scheme');
  if (newestFirst(repo, sha).filter((other) => sameContext(status, other)).length >= MAX_PER_CONTEXT) {
    throw validationFailed('Status', 'context', 'This SHA and context has reached the maximum number of statuses.');
  }
}
