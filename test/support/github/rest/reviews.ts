import { orNotFound, unprocessable } from '../api-error.ts';
import { readHunks } from '../git/diff.ts';
import { gitText } from '../git/program.ts';
import { serializeReview, serializeReviewComment } from '../serializers/pulls.ts';
import { timestamp } from '../state/time.ts';
import { checkBody, checkLength, integer, list, object, oneOf, text } from './body-schema.ts';
import { findIssue } from './issues.ts';
import { findPull } from './pulls.ts';
import { created, ok, page, route } from './route.ts';

const STATES = { COMMENT: 'COMMENTED', REQUEST_CHANGES: 'CHANGES_REQUESTED', APPROVE: 'APPROVED' };
const SIDE = oneOf('LEFT', 'RIGHT');
const POSITION = { path: text(), line: integer, side: SIDE, start_line: integer, start_side: SIDE };
// These comments become a GraphQL input, so an unknown field such as `subject_type` is an error here.
const COMMENT = { ...object({ ...POSITION, body: text() }, ['path', 'line', 'body']), additionalProperties: false };
const CREATE = object({
  commit_id: text(),
  body: text(),
  event: oneOf(...Object.keys(STATES)),
  comments: list(COMMENT),
});

export const reviewRoutes = [
  route('POST ~/pulls/#number/reviews', 'pull_requests', createReview),

  route('GET ~/pulls/#number/reviews', 'pull_requests', (call) => {
    const pull = findPull(call);
    const visible = pull.reviews.filter(({ state, author }) => state !== 'PENDING' || author === call.token.actor);
    return page(call, visible, (review) => serializeReview(pull, review));
  }),

  route('GET ~/pulls/#number/comments', 'pull_requests', (call) => {
    const pull = findPull(call);
    return page(call, pull.reviewComments, (comment) => serializeReviewComment(pull, comment));
  }),

  route('POST ~/pulls/#number/comments/#id/replies', 'pull_requests', (call) => {
    const pull = findPull(call);
    const { body } = checkBody(object({ body: text() }, ['body']), call.body);
    const first = orNotFound(pull.reviewComments.find(({ id }) => id === Number(call.params.id)));
    if (first.in_reply_to_id) throw unprocessable('Replies to replies are not supported');
    return created(serializeReviewComment(pull, pull.reply(call.token.actor, first, body)));
  }),

  route('PATCH ~/pulls/comments/#id', 'pull_requests', (call) => {
    const { body } = checkBody(object({ body: text() }, ['body']), call.body);
    const hasId = ({ id }) => id === Number(call.params.id);
    const pull = findIssue(call, ({ reviewComments }) => reviewComments?.some(hasId));
    const comment = Object.assign(pull.reviewComments.find(hasId), { body, updated_at: timestamp() });
    return ok(serializeReviewComment(pull, comment));
  }),
];

function createReview(call) {
  const { github, token } = call;
  const pull = findPull(call);
  const { event, body = '', commit_id = pull.head(), comments = [] } = checkBody(CREATE, call.body);
  checkReviewEvent(pull, token, { event, body, comments });
  checkCommentPositions(pull, commit_id, comments);

  const id = github.nextId();
  const shared = { author: token.actor, commit_id };
  const review = { id, ...shared, body, state: STATES[event] ?? 'PENDING', submitted_at: event && timestamp() };
  review.comments = comments.map((comment) => ({
    ...{ id: github.nextId(), pull_request_review_id: id, ...shared, created_at: timestamp() },
    ...{ side: 'RIGHT', start_line: null, start_side: null, ...comment, reactions: [], resolvedBy: null },
  }));
  pull.reviews.push(review);
  if (event) pull.reviewComments.push(...review.comments);
  return ok(serializeReview(pull, review));
}

function checkReviewEvent(pull, token, { event, body, comments }) {
  checkLength('PullRequestReview', body);
  if (pull.reviews.some(({ state, author }) => state === 'PENDING' && author === token.actor)) {
    throw unprocessable('User can only have one pending review per pull request');
  }
  // reviewdog posts its comments in a review without a body, so GitHub must accept that.
  const isEmpty = !body.trim() && comments.length === 0;
  if (event && event !== 'APPROVE' && isEmpty) throw unprocessable(`Body is required for ${event}`);
  if (event === 'APPROVE' && token.kind === 'actions') {
    throw unprocessable('GitHub Actions is not permitted to approve pull requests.');
  }
  if (event && event !== 'COMMENT' && token.actor === pull.author) {
    throw unprocessable(`Can not ${event === 'APPROVE' ? 'approve' : 'request changes on'} your own pull request`);
  }
}

/** As on GitHub, one comment with an invalid position fails the whole review, and the error does not identify it. */
function checkCommentPositions(pull, commit, comments) {
  const { folder } = pull.repo;
  const base = pull.repo.head(pull.base);
  if (commit !== pull.head() && !gitText(folder, 'rev-list', `${base}..${pull.head()}`).split('\n').includes(commit)) {
    throw unprocessable('The commitOID is not part of the pull request');
  }
  if (comments.length === 0) return;
  const paths = comments.map(({ path }) => path);
  const hunks = readHunks(folder, base, commit, paths);
  for (const { path, body, line, side = 'RIGHT', start_line, start_side = side } of comments) {
    checkLength('PullRequestReviewComment', body);
    if (!body.trim()) throw unprocessable("Pull request review thread body can't be blank");
    if (!hunks.has(path)) throw unprocessable('Path could not be resolved');
    const hunkAt = (at, on) => hunks.get(path).find((hunk) => hunk[on].first <= at && at <= hunk[on].last);
    if (!hunkAt(line, side)) throw unprocessable('Line could not be resolved');
    if (start_line === undefined) continue;
    if (start_side === side && start_line >= line) {
      throw unprocessable('Pull request review thread start line must precede the end line.');
    }
    if (hunkAt(start_line, start_side) !== hunkAt(line, side)) {
      throw unprocessable('Pull request review thread start line must be part of the same hunk as the line.');
    }
  }
}
