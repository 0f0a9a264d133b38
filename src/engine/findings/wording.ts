// Compares the wording of two findings, to tell whether they describe the same problem.

const STOP_WORDS = new Set(
  `the and for not but are was has its this that with when which from than then into instead here there will can may
  should must use used uses using expected unexpected found line code value`.split(/\s+/),
);

/**
 * Common kinds of problem, and the words that people use for each. Two reviewers often share no word when they describe
 * one problem, and share many when they describe two problems with the same variable.
 */
const PROBLEM_KINDS: Record<string, RegExp> = {
  exposure:
    /\b(?:secret|credential|password|token|(?:api|private|access).?key|sensitive|personal|pii|card)s?\b.*\b(?:leak|expos|disclos|reveal|log|print|writ|plain|clear.?text|commit|hard.?cod|sent|source)|\b(?:leak|expos|disclos|reveal|log(?:s|ged|ging)?\b|print|hard.?cod).*\b(?:secret|credential|password|token|key|sensitive|personal|pii|card)/,
  injection:
    /inject|\bxss\b|cross.site script|unescaped|unsanitiz|unsanitis|parameteri[sz]|(?:not|never|without) (?:being )?(?:escap|saniti)|(?:concatenat|interpolat|splic|past)\w* .*\b(?:sql|query|shell|command|html)|arbitrary (?:sql|code|commands?)/,
  traversal: /traversal|\.\.\/|(?:outside|escapes?) (?:of )?the \w* ?(?:folder|directory)|(?:any|arbitrary) files?\b/,
  access:
    /authori[sz]|authenticat|permission|access control|\bidor\b|privilege|owner(?:ship)? check|(?:another|other) users?'/,
  forgery: /\b[sc]srf\b|request forgery|open redirect/,
  cryptography: /\bmd5\b|\bsha-?1\b|crypto|predictable|constant.time|timing attack/,
  missingValue: /\b(?:null|undefined|nil)\b|nullpointer|nonetype|\bis none\b/,
  bounds: /off.by.one|out.of.(?:bounds|range)|past the (?:end|last)|one too (?:many|few|far)|skips the (?:first|last)/,
  division: /(?:divi\w+) by zero|zerodivision/,
  resource:
    /(?:memory|resource|handle|descriptor|connection|socket|goroutine|stream)s? (?:is |are )?leak|leak\w* (?:\w+ ){0,3}(?:memory|handle|descriptor|connection|socket|goroutine|stream)|(?:never|not|without being) (?:closed|released|freed|unlocked)|(?:left|stays|remains) open|unclosed/,
  race: /\brace\b|concurren|deadlock|thread.?safe|toctou/,
  await: /(?:not|never|missing|without|no) (?:an |being )?await|unawaited|floating promise/,
  ignoredError: /swallow|error is (?:ignored|discarded|dropped)|ignor\w+ the error|unhandled (?:error|exception)/,
  slowness: /quadratic|\bo\(n|\bn\+1 quer/,
};

const SECURITY_KINDS = ['exposure', 'injection', 'traversal', 'access', 'forgery', 'cryptography'];

/** Returns `same` if both texts name one kind of problem, and `different` if each names only kinds that the other does not. */
export function compareProblemKinds(a: string, b: string): 'same' | 'different' | 'unknown' {
  const ours = problemKindsOf(a);
  const theirs = problemKindsOf(b);
  if (ours.length === 0 || theirs.length === 0) return 'unknown';
  return ours.some((kind) => theirs.includes(kind)) ? 'same' : 'different';
}

export function namesSecurityProblem(text: string): boolean {
  return problemKindsOf(text).some((kind) => SECURITY_KINDS.includes(kind));
}

export function problemKindsOf(text: string): string[] {
  const plain = text
    .slice(0, 600)
    .toLowerCase()
    .replace(/[`\s]+/g, ' ');
  return Object.keys(PROBLEM_KINDS).filter((kind) => PROBLEM_KINDS[kind]?.test(plain));
}

/** Whether more than half of the significant words of the shorter message are also in the other message. */
export function areSimilarMessages(a: string, b: string): boolean {
  const shared = countSharedTerms(a, b);
  return a === b || (shared >= 2 && shared > Math.min(termsOf(a).size, termsOf(b).size) / 2);
}

/** Whether three quarters of the significant words of the longer message are also in the other message. */
export function areNearlyEqualMessages(a: string, b: string): boolean {
  return a === b || countSharedTerms(a, b) >= Math.max(3, termsOf(a).size, termsOf(b).size) * 0.75;
}

export function countSharedTerms(a: string, b: string): number {
  const theirs = termsOf(b);
  return [...termsOf(a)].filter((term) => theirs.has(term)).length;
}

/** Returns the significant words of a message, without common endings. */
export function termsOf(message: string): Set<string> {
  const terms = message.toLowerCase().match(/[\p{L}_][\p{L}\d_]{2,}|[=!]==?/gu) ?? [];
  const significant = terms.filter((term) => !STOP_WORDS.has(term));
  return new Set(significant.map((term) => term.replace(/(?<=\w{3})(ing|ed|s)$/, '')));
}
