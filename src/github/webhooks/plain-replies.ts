// Decides, without a model, whether a reply in a review thread may be a question or an objection that is meant for Sluice.

import type { ReviewThread, ThreadComment } from '../../engine/review-thread.ts';
import { MAX_TEXT_CHARACTERS } from '../../runs/commands/text-commands.ts';
import { withoutEmailHistory } from './comment-lines.ts';

/** A reply that consists only of these words thanks, agrees or reports progress. None of them can ask or object. */
const ACKNOWLEDGING_WORDS = new Set(
  `a ack acknowledged added address addressed agree agreed ah all and applied awesome call catch changed cheers commit
  commits committed cool correct corrected do done fair find fix fixed fixing follow followup for good got great i i'll in
  indeed it it's last later latest lgtm ll lot makes many much next nice noted now oh ok okay on oops out perfect please
  point pointing pr push pushed removed resolved right see sense so sounds spot spotted sure thank thanks that the this thx
  true ty up update updated very via well will with yeah yep yes you you're yup`.split(/\s+/),
);

const MENTION = /(?<![\w/`])@([a-z\d][\w-]*(?:\/[\w-]+)?)/gi;

/** Returns the reply's text, or undefined if it obviously needs no answer. */
export function readPlainReply(body: string): string | undefined {
  // With a personal token, Sluice's own replies come from a person's account.
  if (body.includes('<!-- sluice-')) return undefined;
  const text = withoutEmailHistory(body.slice(0, MAX_TEXT_CHARACTERS)).trim();
  const own = withoutQuotes(text)
    .replace(/^Sent from my .*$/gm, '')
    // Addresses, commits, issue numbers, emoji codes and mentions say nothing by themselves.
    .replace(/https?:\/\/\S+|\b[0-9a-f]{6,64}\b|#\d+|:[\w+-]+:|@[\w-]+(?:\[bot\])?/gi, ' ');
  const words =
    own
      .toLowerCase()
      .replaceAll('’', "'")
      .match(/\p{L}[\p{L}']*/gu) ?? [];
  // "It's correct" has only acknowledging words, but it defends the code.
  return /[?？]|\bit['’]s (?:ok|correct|right|good)/i.test(own) || words.some((word) => !ACKNOWLEDGING_WORDS.has(word))
    ? text
    : undefined;
}

/** True for a reply to one of Sluice's findings, unless it is addressed to another person. `login` is Sluice's account. */
export function isMeantForSluice(
  { by, text, thread }: { by: string; text: string; thread?: ReviewThread },
  login: string,
): boolean {
  if (!thread?.fingerprint) return false;
  const own = withoutQuotes(text).replace(/```[\s\S]*?```|`[^`]*`/g, '');
  const mentioned = mentionsIn(own);
  const ownNames = ['sluice', login.toLowerCase().replace(/\[bot\]$/, '')];
  if (mentioned.some((name) => ownNames.includes(name)) || /^\W*sluice[,:]/i.test(own)) return true;
  if (mentioned.length > 0) return false;

  const others = thread.comments.filter(({ author, authorKind }) => authorKind !== 'sluice' && author !== by);
  const addressee = /^\W*([\w-]+)[,:]/.exec(own)?.[1]?.toLowerCase();
  const quote = /^ {0,3}> ?(.{8,})$/m.exec(text)?.[1]?.trim();
  const quotesSluice = thread.comments.some(
    (each) => each.authorKind === 'sluice' && quote && each.body.includes(quote),
  );
  if (quotesSluice) return true;
  if (others.some(({ author, body }) => author.toLowerCase() === addressee || (quote && body.includes(quote))))
    return false;
  const previous = thread.comments.findLast(({ author, authorKind }) => authorKind === 'sluice' || author !== by);
  return !(previous && others.includes(previous) && answersComment(own, by, previous));
}

/** Directly after another person's comment, a reply is for them if it says "you", or if they had asked something. */
function answersComment(reply: string, by: string, { body }: ThreadComment): boolean {
  const wasAsked = mentionsIn(body).includes(by.toLowerCase()) || (body.includes('?') && !reply.includes('?'));
  return wasAsked || /\byou(?:r|'re)?\b/i.test(reply);
}

function mentionsIn(text: string): string[] {
  return [...text.matchAll(MENTION)].map(([, name = '']) => name.toLowerCase());
}

function withoutQuotes(text: string): string {
  return text.replace(/^ {0,3}>.*$/gm, '');
}
