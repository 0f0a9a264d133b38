import { ApiError, orNotFound, validationFailed } from '../api-error.ts';
import { serializeUser } from '../serializers/accounts.ts';
import { serializeLabel } from '../serializers/issues.ts';
import { checkBody, list, object, text } from './body-schema.ts';
import { findIssue } from './issues.ts';
import { ok, page, route } from './route.ts';

const MAX_NAME = 50;
const ADD = object({ labels: { ...list(text()), minItems: 1 } }, ['labels']);

export const labelRoutes = [
  route('GET ~/issues/#number/labels', 'token', (call) =>
    page(call, findIssue(call).labels, (name) => serializeLabel(call.repo, name)),
  ),

  route('POST ~/issues/#number/labels', 'token', (call) => {
    const issue = findForLabelling(call);
    const { labels } = checkBody(ADD, Array.isArray(call.body) ? { labels: call.body } : call.body);
    if (labels.some((name) => !name.trim() || [...name].length > MAX_NAME)) {
      throw validationFailed('Label', 'name', `name is blank or too long (maximum is ${MAX_NAME} characters)`);
    }
    for (const name of labels) issue.addLabel(call.token.actor, name);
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
