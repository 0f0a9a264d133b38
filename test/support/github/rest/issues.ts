import { found } from '../refusal.ts';
import { issueShape } from '../shapes/issues.ts';
import { checkBody, checkLength, list, object, oneOf, optionalText, text } from './body-schema.ts';
import { created, demand, ok, page, route } from './route.ts';

export const TITLE = { ...text(256), minLength: 1 };
const CREATE = object({ title: TITLE, body: optionalText, labels: list(text(50)) }, ['title']);
const UPDATE = object({ ...CREATE.properties, state: oneOf('open', 'closed') });

export const issueRoutes = [
  route('GET ~/issues', 'issues', (call) => {
    const { labels, creator } = call.query;
    const issues = inState(conversations(call.repo), call.query).filter(
      (issue) =>
        (!creator || issue.author === creator) && (!labels || labels.split(',').every((name) => issue.findLabel(name))),
    );
    return page(call, issues, issueShape);
  }),

  route('POST ~/issues', 'issues', ({ repo, token, body }) => {
    const fields = checkBody(CREATE, body);
    checkLength('Issue', fields.body);
    return created(issueShape(repo.openIssue({ ...fields, author: token.actor })));
  }),

  route('GET ~/issues/#number', 'token', (call) => ok(issueShape(findIssue(call)))),

  route('PATCH ~/issues/#number', 'token', (call) => {
    const issue = findIssue(call);
    const fields = checkBody(UPDATE, call.body);
    checkLength('Issue', fields.body);
    issue.update(structuredClone(fields));
    return ok(issueShape(issue));
  }),
];

export const conversations = (repo) => [...repo.issues, ...repo.pulls];

/** Those in the state that the query asks for, newest first unless it says otherwise. */
export function inState(issues, { state = 'open', direction }) {
  const order = direction === 'asc' ? 1 : -1;
  return issues
    .filter((issue) => state === 'all' || issue.state === state)
    .sort((a, b) => order * (a.number - b.number));
}

/** On a pull request the issue endpoints ask for the pull request permission. */
export function findIssue(call, matches = ({ number }) => number === Number(call.params.number)) {
  const issue = found(conversations(call.repo).find(matches));
  demand(call, issue.isPull ? 'pull_requests' : 'issues');
  return issue;
}
