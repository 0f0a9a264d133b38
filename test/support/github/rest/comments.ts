import { orNotFound, validationFailed } from '../api-error.ts';
import { serializeComment, serializeReaction } from '../serializers/issues.ts';
import { checkBody, checkLength, object, oneOf, text } from './body-schema.ts';
import { findIssue } from './issues.ts';
import { created, noContent, ok, page, route } from './route.ts';

const COMMENT = object({ body: text() }, ['body']);
const CONTENT = oneOf('+1', '-1', 'laugh', 'confused', 'heart', 'hooray', 'rocket', 'eyes');
const REACTION = object({ content: CONTENT }, ['content']);

export const commentRoutes = [
  route('GET ~/issues/#number/comments', 'token', (call) => {
    const issue = findIssue(call);
    const since = new Date(call.query.since ?? 0);
    const comments = issue.comments.filter((comment) => new Date(comment.updated_at) >= since);
    return page(call, comments, (comment) => serializeComment(issue, comment));
  }),

  route('POST ~/issues/#number/comments', 'token', (call) => {
    const issue = findIssue(call);
    return created(serializeComment(issue, issue.addComment(call.token.actor, validateCommentBody(call.body))));
  }),

  route('GET ~/issues/comments/#id', 'token', (call) => ok(serializeComment(...findComment(call)))),

  route('PATCH ~/issues/comments/#id', 'token', (call) => {
    const [issue, comment] = findComment(call);
    issue.rewriteComment(comment, validateCommentBody(call.body));
    return ok(serializeComment(issue, comment));
  }),

  route('DELETE ~/issues/comments/#id', 'token', (call) => {
    const [issue, comment] = findComment(call);
    issue.comments.splice(issue.comments.indexOf(comment), 1);
    return noContent();
  }),

  ...reactionRoutes('~/issues/#number', (call) => [findIssue(call), findIssue(call)]),
  ...reactionRoutes('~/issues/comments/#id', findComment),
  ...reactionRoutes('~/pulls/comments/#id', (call) => findComment(call, 'reviewComments')),
];

function findComment(call, kind = 'comments') {
  const commentIn = (issue) => issue[kind]?.find(({ id }) => id === Number(call.params.id));
  const issue = findIssue(call, commentIn);
  return [issue, commentIn(issue)];
}

function validateCommentBody(request) {
  const { body } = checkBody(COMMENT, request);
  if (!body.trim()) throw validationFailed('IssueComment', 'body', 'Body cannot be blank');
  checkLength('IssueComment', body);
  return body;
}

/** `find` returns the issue, and the issue or comment that receives the reactions. */
function reactionRoutes(path, find) {
  return [
    route(`GET ${path}/reactions`, 'token', (call) => {
      const { content } = call.query;
      const reactions = find(call)[1].reactions.filter((reaction) => !content || reaction.content === content);
      return page(call, reactions, (reaction) => serializeReaction(call.github, reaction));
    }),

    route(`POST ${path}/reactions`, 'token', (call) => {
      const [issue, subject] = find(call);
      const { actor } = call.token;
      const { content } = checkBody(REACTION, call.body);
      const earlier = subject.reactions.find((reaction) => reaction.author === actor && reaction.content === content);
      return (earlier ? ok : created)(serializeReaction(call.github, earlier ?? issue.react(actor, subject, content)));
    }),

    route(`DELETE ${path}/reactions/#reaction`, 'token', (call) => {
      const { reactions } = find(call)[1];
      reactions.splice(
        reactions.indexOf(orNotFound(reactions.find(({ id }) => id === Number(call.params.reaction)))),
        1,
      );
      return noContent();
    }),
  ];
}
