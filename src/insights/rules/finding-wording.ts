// Splits a finding's text into the parts that a learned rule compares.

import { unique } from '../../collections.ts';
import { problemKindsOf, termsOf } from '../../engine/findings/wording.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { FindingText } from './stored.ts';

export interface Wording {
  text: string;
  /** The significant words of the title and the message. */
  terms: Set<string>;
  /** The terms that are not names from the code. */
  prose: string[];
  /** The variables, calls and expressions that the finding is about. A name that only says where it is does not count. */
  names: string[];
  problemKinds: string[];
  /** The text says that something is not the case, or is missing. */
  isNegated: boolean;
  /** The finding is about style or documentation, and does not claim that the code behaves wrongly. */
  isCosmetic: boolean;
}

export const MAX_MESSAGE_BYTES = 400;

/** Text in backticks, or a word with a digit, an underscore, a dot, a slash or a capital letter inside it. */
const CODE_NAME = /`[^`]*`|\w+(?:[./]\w+)+(?:\(\))?|\b(?=\w*(?:[\d_]|[a-z][A-Z]))\w+(?:\(\))?/g;
/** The text around a name that only says where the problem is, as in "the handler `getUser`" or "`getUser` reads". */
const BEFORE_LOCATION = /\b(?:in|inside|within|handler|route|endpoint|component|class|module|file) $/i;
const AFTER_LOCATION = /^(?::| (?:handler|route|endpoint|component|does not|doesn't|reads|uses|accesses|assumes)\b)/i;
const NEGATION = /\b(?:not|no|never|nothing|without|missing|lacks?|cannot)\b|n['’]t\b/i;
const COSMETIC_WORDS =
  /\b(?:[jt]sdoc|javadoc|docstring|(?:un)?documented|documentation|doc comment|(?:add(?:ing)?|no|missing|lacks?|without) (?:\w+ ){0,2}comments?|magic (?:number|string)|named constant|naming|renam(?:e|ing)|descriptive|readability|(?:type annotation|type hint)s?)\b/i;

const wordings = new WeakMap<FindingText, Wording>();

export function wordingOf(finding: FindingText): Wording {
  const known = wordings.get(finding);
  if (known) return known;
  const text = `${finding.title ?? ''}\n${truncateEnd(finding.message, MAX_MESSAGE_BYTES)}`;
  const withoutNames = text.replace(CODE_NAME, ' ');
  const problemKinds = problemKindsOf(text);
  const soundsCosmetic = finding.category === 'style' || COSMETIC_WORDS.test(text);
  const wording = {
    text,
    terms: termsOf(text),
    prose: [...termsOf(withoutNames)],
    names: namesOf(text),
    problemKinds,
    isNegated: NEGATION.test(withoutNames),
    isCosmetic: soundsCosmetic && problemKinds.length === 0,
  };
  wordings.set(finding, wording);
  return wording;
}

/** A path such as `options.limit` gives one name for each of its parts. A call or an expression is one name. */
function namesOf(text: string): string[] {
  const names = [...text.matchAll(CODE_NAME)].flatMap(({ 0: match, index }) => {
    const name = match.replaceAll('`', '').toLowerCase();
    const isLocation =
      BEFORE_LOCATION.test(text.slice(0, index)) || AFTER_LOCATION.test(text.slice(index + match.length));
    if (isLocation || /^(?:\d*|null|undefined|nil|none)$/.test(name)) return [];
    return /^[\w$.]+$/.test(name) ? name.split('.') : name;
  });
  return unique(names);
}
