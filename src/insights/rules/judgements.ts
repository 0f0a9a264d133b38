// Decides whether maintainers accepted or dismissed a finding. Resolving its thread says neither.

import type { MaintainerText } from '../../engine/findings/previous.ts';
import type { StoredFinding } from './stored.ts';

export type Judgement =
  | { outcome: 'accepted' }
  /** `reason` is what a maintainer wrote against the finding. */
  | { outcome: 'dismissed'; by: string; reason?: MaintainerText };

/** Phrases which say that a finding is wrong or needless. */
const OBJECTIONS = [
  /\bfalse (?:positive|alarm)|\bby design\b|\bon purpose\b|\b(?:intentional|deliberate)(?:ly)?\b/,
  /(?:\b(?:is|are|as)|'s) (?:the )?(?:intended|expected)\b(?! to\b)|(?:\b(?:this|that|it) is|'s) (?:fine|ok|okay|noise)\b/,
  /(?:\bnot|n't) (?:an? |really an? )?(?:real )?(?:bug|issue|problem|concern|needed|necessary|relevant|applicable|apply)\b/,
  /^\W*(?:noise|incorrect|not true|n\/a|needless|unnecessary|irrelevant|intended|expected)(?: behaviou?r)?(?:[.,:;!]|$)/,
  /^\W*(?:i )?disagree\b|\bnot (?:useful|helpful|worth)\b/,
  /\b(?:this|that|it|comment|finding|suggestion)(?: is|'s) (?:needless|unnecessary|irrelevant)\b/,
  /\bno need\b|\bwon'?t ?fix\b|\b(?:don't|do not|stop) (?:flag|report)/,
  /\b(?:always|already) (?:\w+ ){0,3}(?:validat|check|handl|guard|defined|present|set\b)/,
  /\b(?:never|cannot|can't) (?:be )?(?:happen|occur|null|undefined|nil|none|empty)/,
  /\bwe (?:prefer|allow|(?:don't|do not|never) (?:use|require|write|need|document|care))\b|\bour (?:convention|style)\b/,
];
/** Phrases which say that a finding is right, or that it will be dealt with. */
const AGREEMENTS = [
  /\b(?:good|nice|great|valid) (?:catch|point|find)|\byou(?:'re| are) right|(?<!(?:not|n't) )\bagreed?\b/,
  /^\W*(?:fixed|done|right|correct|true|indeed|oops|ouch|whoops)\b|(?<!(?:not|n't) an? )\breal (?:bug|issue|problem)\b/,
  /\b(?:fixed|addressed) (?:in|it|now)\b|(?:^|[.,!] )(?:i )?(?:remov|add|chang|updat|fix)(?:ed|ing)\b/,
  /(?:\bwill|'ll) (?:fix|address|do)|\bfollow.?up\b|\bfor now\b|\blater\b|\bmyself\b|\btracked in\b|\bin this (?:pr|pull)\b/,
  /(?:\bnot|n't|\bnever) (?:intended|intentional|deliberate|on purpose|by design|expected|fine|always|already|a false)/,
  /\b(?:should|must|needs? to|has to|have to) (?:always|never|already)\b|\bplease (?:fix|address|add)|\bmake sure\b|\bwe need\b/,
];
/** A question, a doubt, or a complaint about the patch says nothing certain about the finding. */
const UNCERTAIN =
  /\?(?:\s|$)|\b(?:not sure|unsure|doubt|i thought|maybe|perhaps)\b|^\W*(?:the|this|your) (?:fix|patch)\b/;
const MIN_REASON_WORDS = 4;

const normalize = (text: string): string => text.toLowerCase().replaceAll('’', "'");

function isAgreement(text: string): boolean {
  return AGREEMENTS.some((phrase) => phrase.test(normalize(text)));
}

/** Whether the text is neither uncertain nor an agreement. */
function mayObject(text: string): boolean {
  return !UNCERTAIN.test(normalize(text)) && !isAgreement(text);
}

/** Whether the text clearly says that a finding is wrong or needless. A text that is unclear does not count. */
export function isObjection(text: string): boolean {
  return mayObject(text) && OBJECTIONS.some((phrase) => phrase.test(normalize(text)));
}

/** A vote outranks a fix, because a patch is approved as a whole. A fix outranks a reply, whose meaning is only inferred. */
export function judgementOf({ thread, withdrawnBy, rejection, fixed }: Partial<StoredFinding>): Judgement | undefined {
  const { vote, replies = [] } = thread ?? {};
  if (vote?.kind === 'voted_up') return { outcome: 'accepted' };
  const explicitlyBy = vote?.by ?? withdrawnBy;
  if (fixed && !explicitlyBy) return { outcome: 'accepted' };
  const texts = rejection ? [...replies, rejection] : replies;
  const objections = texts.filter(({ text }) => isObjection(text));
  // A later reply in which a maintainer agrees with the finding cancels an earlier objection.
  const endsInAgreement = isAgreement(replies.at(-1)?.text ?? '');
  const by = explicitlyBy ?? (endsInAgreement ? undefined : objections[0]?.by);
  if (!by) return undefined;
  const candidates = [...objections, ...texts.filter((each) => each.by === by && mayObject(each.text))];
  const reason = candidates.find(({ text }) => text.split(/\s+/).length >= MIN_REASON_WORDS);
  return { outcome: 'dismissed', by, reason };
}
