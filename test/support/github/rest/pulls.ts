import { ApiError, orNotFound, validationFailed } from '../api-error.ts';
import { gitText } from '../git/program.ts';
import { serializeListedPull, serializePull } from '../serializers/pulls.ts';
import { activityRoute } from './activity.ts';
import { checkBody, checkLength, list, object, oneOf, optionalText, text } from './body-schema.ts';
import { filterByState, TITLE } from './issues.ts';
import { requireCommit } from './repos.ts';
import { created, ok, page, route } from './route.ts';

const FIELDS = { title: TITLE, body: optionalText, base: text() };
const CREATE = object({ ...FIELDS, head: text(), draft: { type: 'boolean' } }, ['title', 'head', 'base']);
const UPDATE = object({ ...FIELDS, state: oneOf('open', 'closed') });
const REVIEWERS = object({ reviewers: list(text()), team_reviewers: list(text()) });

const outdatedAnswers = new WeakMap();

/** Makes the next `requests` reads of the pull request show it as it is now, whatever happens to it meanwhile. */
export function delayPullAnswers(pull, requests) {
  outdatedAnswers.set(pull, Array(requests).fill(structuredClone(serializePull(pull))));
}

export const pullRoutes = [
  route('GET ~/pulls', 'pull_requests', (call) => {
    const { head, base } = call.query;
    // GitHub ignores a `head` filter that lacks the owner.
    const hasHead = (pull) => !head?.includes(':') || head === `${(pull.fork ?? call.repo).owner}:${pull.branch}`;
    const pulls = filterByState(call.repo.pulls, call.query).filter(
      (pull) => hasHead(pull) && (!base || pull.base === base),
    );
    return page(call, pulls, serializeListedPull);
  }),

  route('GET ~/commits/*ref/pulls', 'pull_requests', (call) => {
    const { repo } = call;
    const sha = requireCommit(repo, call.params.ref);
    const containsCommit = (pull) => gitText(repo.folder, 'rev-list', `${pull.baseSha}..${pull.head()}`).includes(sha);
    const pulls = repo.pulls.filter(
      (pull) => !pull.fork && (pull.state === 'open' || pull.merged) && containsCommit(pull),
    );
    return page(call, pulls, serializeListedPull);
  }),

  route('POST ~/pulls', 'pull_requests', createPull),

  route('GET ~/pulls/#number', 'pull_requests', (call) => {
    const pull = findPull(call);
    if (/vnd\.github(\.v3)?\.diff/.test(call.headers.accept))
      return { status: 200, body: `${gitText(call.repo.folder, 'diff', `${pull.baseSha}...${pull.head()}`)}\n` };
    return ok(outdatedAnswers.get(pull)?.shift() ?? serializePull(pull));
  }),

  activityRoute,

  route('PATCH ~/pulls/#number', 'pull_requests', (call) => {
    const pull = findPull(call);
    const fields = checkBody(UPDATE, call.body);
    checkLength('PullRequest', fields.body);
    if (fields.base) checkBranch(call.repo, 'base', fields.base);
    pull.update(fields);
    return ok(serializePull(pull));
  }),

  route('GET ~/pulls/#number/requested_reviewers', 'pull_requests', (call) => {
    const { requested_reviewers, requested_teams } = serializeListedPull(findPull(call));
    return ok({ users: requested_reviewers, teams: requested_teams });
  }),

  route('POST ~/pulls/#number/requested_reviewers', 'pull_requests', (call) => {
    const pull = findPull(call);
    const { reviewers = [], team_reviewers = [] } = checkBody(REVIEWERS, call.body);
    if (reviewers.includes(pull.author))
      throw new ApiError(422, 'Review cannot be requested from pull request author.');
    if (reviewers.some((user) => !call.repo.roles.has(user.toLowerCase()))) {
      throw new ApiError(422, 'Reviews may only be requested from collaborators.');
    }
    pull.requestedReviewers = [...new Set([...pull.requestedReviewers, ...reviewers])];
    pull.requestedTeams = [...new Set([...pull.requestedTeams, ...team_reviewers])];
    return created(serializeListedPull(pull));
  }),
];

export const findPull = ({ repo, params }) =>
  orNotFound(repo.pulls.find(({ number }) => number === Number(params.number)));

function checkBranch(repo, field, branch) {
  if (repo.head(branch)) return;
  throw new ApiError(422, 'Validation Failed', [{ resource: 'PullRequest', field, code: 'invalid' }]);
}

function createPull({ repo, token, body }) {
  const { head, ...fields } = checkBody(CREATE, body);
  const { base } = fields;
  const branch = head.replace(`${repo.owner}:`, '');
  const refuse = (problem) => validationFailed('PullRequest', undefined, problem);
  checkLength('PullRequest', fields.body);
  checkBranch(repo, 'head', branch);
  checkBranch(repo, 'base', base);
  if (filterByState(repo.pulls, {}).some((pull) => !pull.fork && pull.branch === branch && pull.base === base)) {
    throw refuse(`A pull request already exists for ${repo.owner}:${branch}.`);
  }
  const count = (...range) => Number(gitText(repo.folder, 'rev-list', '--count', ...range));
  const ahead = count(repo.head(branch), `^${repo.head(base)}`);
  if (ahead === 0) throw refuse(`No commits between ${base} and ${branch}`);
  if (ahead === count(repo.head(branch))) throw refuse(`The ${branch} branch has no history in common with ${base}`);
  return created(serializePull(repo.openPull({ ...fields, branch, author: token.actor })));
}
