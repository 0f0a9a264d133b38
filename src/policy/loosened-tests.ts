// Compares the lines that an edit removes from a test with the lines that it adds. An edit may change an expected value,
// or follow a renamed function. It may not check less than before.

/** The names and operators that say how strictly a value is checked. */
const MATCHER =
  /\b(?:to[A-Z]\w+|(?:assert|expect|must|EXPECT|ASSERT)\w*!?|(?:deep|strict|not)\w*[eE]qual\w*|[eE]quals?|eql|ok|throws|rejects|raises|match|Error[f]?|Fatal[f]?|Fail\w*|fail|throw|raise|exit|not)\b|[=!]==?/g;
/** Code that can keep an assertion from running, or can make it true. */
const ESCAPE =
  /\b(?:return|try|catch|except|rescue|recover|finally|if|unless|while|continue|break|or|suppress|ANY|any|anything|\w*Containing|[mM]ock\w*|monkeypatch|patch|stub\w*|spyOn|retry|retries|flaky)\b|\|\||&&|\s\?\s/g;
/** On a line with a bound, a tolerance or a partial match, another value can accept more than the old one did. */
const INEXACT =
  /CloseTo|approx|AlmostEqual|InDelta|InEpsilon|toleran|epsilon|\bdelta\b|Greater|Less|\b(?:above|below|least|most)\b|\s[<>]=?\s|timeout/i;
const MATCHES_ANYTHING = /\((?:[^()]*,\s*)?(?:''|""|``|\/\.[*+]?\/\w*|r?['"]\.[*+]?['"])\s*\)|(?:''|"") in /g;
const PARTIAL_MATCH = /contain|match|includes|regex|throw|raises| in /i;
const STRING = /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`[^`]*`/g;
const NUMBER = /(?<![\w.])\d[\d_.]*(?:e-?\d+)?/g;
const CONSTANT = /\b(?:true|false|null|undefined|nil|None|True|False)\b/g;
const CALL = /[\w!]\(/g;

/** Returns how the edit loosens the test, as a clause, or undefined if it does not. */
export function describeLoosening(removedText: string, addedText: string): string | undefined {
  const [removed, added] = [codeOf(removedText), codeOf(addedText)];
  const growth = (pattern: RegExp): number => matchesOf(added, pattern).length - matchesOf(removed, pattern).length;

  const [lostMatcher] = missingFrom(matchesOf(added, MATCHER), matchesOf(removed, MATCHER));
  if (lostMatcher) return `\`${lostMatcher}\` is removed or replaced`;
  const [newEscape] = missingFrom(matchesOf(removed, ESCAPE), matchesOf(added, ESCAPE));
  if (newEscape) return `\`${newEscape.trim()}\` is added`;
  if (growth(/\bnot\b/g) > 0) return 'an assertion is negated';
  if (growth(CALL) < 0) return 'a call is removed';
  // Every string is now "", so that a string, a number and a constant each count as one value.
  if (growth(/""/g) + growth(NUMBER) + growth(CONSTANT) < 0) return 'an expected value or an input is removed';

  const boundsIn = (code: string) =>
    code
      .split('\n')
      .filter((line) => INEXACT.test(line))
      .flatMap((line) => matchesOf(line, NUMBER));
  if (boundsIn(removed).join() !== boundsIn(added).join()) return 'a bound or a tolerance is changed';
  const wildcardsIn = (text: string) =>
    text
      .split('\n')
      .filter((line) => PARTIAL_MATCH.test(line))
      .flatMap((line) => matchesOf(line, MATCHES_ANYTHING));
  return wildcardsIn(addedText).length > wildcardsIn(removedText).length ? 'a pattern now matches anything' : undefined;
}

/** Removes comments and the content of strings. */
function codeOf(text: string): string {
  return text.replace(STRING, '""').replace(/\/\*[\s\S]*?(?:\*\/|$)|(?:\/\/|#(?![[!])).*/g, '');
}

function matchesOf(text: string, pattern: RegExp): string[] {
  return text.match(pattern) ?? [];
}

/** Returns the items of `wanted` that `present` does not have. Each item of `present` counts once. */
function missingFrom(present: string[], wanted: string[]): string[] {
  const left = [...present];
  return wanted.filter((item) => !left.includes(item) || left.splice(left.indexOf(item), 1).length === 0);
}
