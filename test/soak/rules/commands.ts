// The checker's rules for the replies to maintainers' commands and questions.

import { ANSWER } from '../model-script.ts';
import { answered, concluded, offeredDigestIn, repliesTo, requestRepliesOn, runOf, versionsOf } from '../records.ts';
import { PROOF, THREAD_TEXTS } from '../repositories.ts';

export function* questionsGetOneAnswer({ pr, comments, commands, calls, isMaintainer }) {
  const inThreads = comments.filter(({ body }) => Object.values(THREAD_TEXTS).includes(body));
  const needsAnswer = ({ author, body }) => isMaintainer(author) && body !== THREAD_TEXTS.thanks;
  for (const { id, author, body } of inThreads)
    if (!needsAnswer({ author, body }) && repliesTo(pr, id).length > 0) yield `"${body}" by ${author} was answered`;

  const questions = [...commands.filter(({ text }) => text.startsWith('ask ')), ...inThreads.filter(needsAnswer)];
  for (const { id, body, text, in_reply_to_id: thread } of questions) {
    const replies = repliesTo(pr, id);
    const question = text?.slice('ask '.length) ?? body;
    const wasPaid = calls.some((call) => answered(call) && call.prompt.endsWith(question));
    if (replies.length !== 1) yield `"${question}" has ${replies.length} answers`;
    else if (replies[0].in_reply_to_id !== thread) yield `"${question}" was answered in another place`;
    else if (wasPaid && !replies[0].body.includes(ANSWER)) yield `the model's answer to "${question}" was never posted`;
  }
}

/** Each of these commands starts a requested run. `shows` says whether a reply has the work that the model did. */
const REQUESTS = [
  { pattern: /^fix /, task: 'fix', shows: offeredDigestIn },
  { pattern: /^prove\b/, task: 'prove', shows: (text) => /Reproduced/.test(text) && text.includes(PROOF.test_name) },
  { pattern: /^approve .*--only/ },
];

/** No scenario makes two requests on one pull request. */
export function* requestsGetOneReply({ pr, commands, calls }) {
  const replies = requestRepliesOn(pr);
  const { text } = commands.find(({ text }) => REQUESTS.some(({ pattern }) => pattern.test(text))) ?? {};
  const request = text && REQUESTS.find(({ pattern }) => pattern.test(text));
  if (replies.length !== (request ? 1 : 0)) yield `${replies.length} requested runs replied to ${text ?? 'no command'}`;
  else if (request?.task && calls.some((call) => call.task === request.task && answered(call))) {
    if (!versionsOf(replies[0]).some(request.shows)) yield `the reply to \`${text}\` lacks the work that was paid for`;
  }
}

export function* commandsTakeEffect({ pr, commands, checks, report }) {
  for (const { id, text } of commands) {
    const [reply] = repliesTo(pr, id);
    const [verb, run] = text.split(' ');
    const ofRun = checks.filter((check) => runOf(check) === run);
    if (['status', 'insights'].includes(verb) && !reply) yield `\`/sluice ${text}\` was never answered`;
    else if (verb === 'status' && run && !reply.body.includes(`| \`${run}\` |`))
      yield `the reply to \`/sluice ${text}\` does not show that run`;
    // Sluice replies to the next two commands only if it refuses them.
    if (reply) continue;
    if (verb === 'stop' && run && !ofRun.some((check) => concluded(check, 'cancelled')))
      yield `\`/sluice ${text}\` was neither carried out nor refused`;
    const [, usd] = /^approve budget (\S+)$/.exec(text) ?? [];
    if (usd && !new RegExp(`allowed up to \\D*${usd}`).test(report?.body))
      yield `\`/sluice ${text}\` was neither carried out nor refused`;
  }
}
