import { ApiError, orNotFound, validationFailed } from '../api-error.ts';
import { serializeUser } from '../serializers/accounts.ts';
import { serializeLabel } from '../serializers/issues.ts';
import { checkBody, list, object, text } from './body-schema.ts';
import { findIssue } from './issues.ts';
import { created, ok, page, requirePermission, route } from './route.ts';

const MAX_NAME = 50;
const ADD = object({ labels: { ...list(text()), minItems: 1 } }, ['labels']);
const CREATE = object(
  { name: text(MAX_NAME), color: { type: 'string', pattern: '^[0-9a-fA-F]{6}$' }, description: text(100) },
  ['name'],
);

const labelsByRepo = new WeakMap();

/** The labels that the repository defines: `{ name, color, description }`. A test may add to the list. */
export function definedLabels(repo) {
  if (!labelsByRepo.has(repo)) labelsByRepo.set(repo, []);
  return labelsByRepo.get(repo);
}

const isDefined = (repo, name) => definedLabels(repo).some((label) => label.name.toLowerCase() === name.toLowerCase());
const serializeDefinedLabel = (repo, label) => ({ ...serializeLabel(repo, label.name), ...label });

export const labelRoutes = [
  route('GET ~/labels', 'token', (call) =>
    page(call, definedLabels(call.repo), (label) => serializeDefinedLabel(call.repo, label)),
  ),

  route('POST ~/labels', 'token', (call) => {
    // Either of the two permissions is enough.
    requirePermission(call, call.token.permissions.issues === 'write' ? 'issues' : 'pull_requests');
    const label = checkBody(CREATE, call.body);
    if (isDefined(call.repo, label.name)) throw validationFailed('Label', 'name', 'already_exists');
    definedLabels(call.repo).push(label);
    return created(serializeDefinedLabel(call.repo, label));
  }),

  route('GET ~/issues/#number/labels', 'token', (call) =>
    page(call, findIssue(call).labels, (name) => serializeLabel(call.repo, name)),
  ),

  route('POST ~/issues/#number/labels', 'token', (call) => {
    const issue = findForLabelling(call);
    const { labels } = checkBody(ADD, Array.isArray(call.body) ? { labels: call.body } : call.body);
    if (labels.some((name) => !name.trim() || [...name].length > MAX_NAME)) {
      throw validationFailed('Label', 'name', `name is blank or too long (maximum is ${MAX_NAME} characters)`);
    }
    for (const name of labels) {
      // GitHub creates a label that does not exist yet.
      if (!isDefined(call.repo, name)) definedLabels(call.repo).push({ name });
      issue.addLabel(call.token.actor, name);
    }
    return allLabels(issue);
  }),

  route('DELETE ~/issues/#number/labels/:name', 'token', (call) => {
    const issue = findForLabelling(call);
    issue.removeLabel(call.token.actor, orNotFound(issue.findLabel(call.params.name), 'Label does not exist'));
    return allLabels(issue);
  }),

  route('GET ~/issues/#number/events', 'token', (call) =>
    page(call, findIssue(call).labelEvents, ({ actor, label, ...event }) => ({
      ...event,
      actor: serializeUser(call.github, actor),
      label: { name: label, color: 'ededed' },
    })),
  ),
];

const allLabels = (issue) => ok(issue.labels.map((name) => serializeLabel(issue.repo, name)));

function findForLabelling(call) {
  if (call.token.kind === 'personal' && call.repo.roleOf(call.token.actor) === 'read') {
    throw new ApiError(403, 'Must have triage access to change labels.');
  }
  return findIssue(call);
}
