// What the model answers when no fault is injected.

import { TEN_CENT_REPLY } from '../support/pipelines.ts';
import { reportMarkedLines } from '../support/reviews.ts';
import { EDITS, PROOF, THREAD_TEXTS } from './repositories.ts';

export const ANSWER = 'The answer is in the first line';

const edit = (each) => ({ json: { cause: 'The price list needs it.', title: 'Edit the price list', edits: [each] } });

/** The replies to what maintainers ask for, by the header `X-Sluice-Task`. */
const REQUESTED_REPLIES = {
  ask: () => ({ text: `${ANSWER}, src/rate.js:1.` }),
  reply: ({ prompt }) => ({ json: { answer: `${ANSWER}.`, withdraw: prompt.endsWith(THREAD_TEXTS.objection) } }),
  fix: ({ system }) => edit(system.startsWith('You make the change') ? EDITS.fix : EDITS['fix ci']),
  prove: () => ({ json: { proof: PROOF } }),
};

export const isRequestedCall = ({ task }) => Object.hasOwn(REQUESTED_REPLIES, task);

export function scriptedReply(call) {
  if (isRequestedCall(call)) return REQUESTED_REPLIES[call.task](call);
  return ['review', 'verify'].includes(call.task) ? reportMarkedLines(call) : TEN_CENT_REPLY;
}
