import { orNotFound } from '../api-error.ts';
import { serializeIssue } from '../serializers/issues.ts';
import { checkBody, checkLength, list, object, oneOf, optionalText, text } from './body-schema.ts';
import { created, ok, page, requirePermission, route } from './route.ts';

export const TITLE = { ...text(256), minLength: 1 };
const CREATE = object({ title: TITLE, body: optionalText, labels: list(text(50)) }, ['title']);
const UPDATE = object({ ...CREATE.properties, state: oneOf('open', 'closed') });

export const issueRoutes = [
  route('GET ~/issues', 'issues', (call) => {
    const { labels, creator } = call.query;
    const issues = filterByState(issuesAndPulls(call.repo), call.query).filter(
      (issue) =>
        (!creator || issue.author === creator) && (!labels || labels.split(',').every((name) => issue.findLabel(name))),
    );
    return page(call, issues, serializeIssue);
  }),

  route('POST ~/issues', 'issues', ({ repo, token, body }) => {
    const fields = checkBody(CREATE, body);
    checkLength('Issue', fields.body);
    return created(serializeIssue(repo.openIssue({ ...fields, author: token.actor })));
  }),

  route('GET ~/issues/#number', 'token', (call) => ok(serializeIssue(findIssue(call)))),

  route('PATCH ~/issues/#number', 'token', (call) => {
    const issue = findIssue(call);
    const fields = checkBody(UPDATE, call.body);
    checkLength('Issue', fields.body);
    issue.update(structuredClone(fields));
    return ok(serializeIssue(issue));
  }),
];

export const issuesAndPulls = (repo) => [...repo.issues, ...repo.pulls];

/** Filters issues by the query's `state`, and sorts them newest first unless its `direction` is `asc`. */
export function filterByState(issues, { state = 'open', direction }) {
  const order = direction === 'asc' ? 1 : -1;
  return issues
    .filter((issue) => state === 'all' || issue.state === state)
    .sort((a, b) => order * (a.number - b.number));
}

/** For a pull request, the issue endpoints require the pull request permission. */
export function findIssue(call, matches = ({ number }) => number === Number(call.params.number)) {
  const issue = orNotFound(issuesAndPulls(call.repo).find(matches));
  requirePermission(call, issue.isPull ? 'pull_requests' : 'issues');
  return issue;
}
