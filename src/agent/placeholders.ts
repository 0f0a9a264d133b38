// Detects placeholders such as `// ... rest unchanged`, which models write instead of code that they should repeat.

/** The lines that an edit removes and adds at one position. */
export interface EditHunk {
  removed: string[];
  added: string[];
}

/** Matches a comment opener as group 1. Strings are matched too, so that an opener inside a string is skipped. */
const STRING_OR_COMMENT =
  /(^\s*(?:[;%*!]+\s|;+|'(?!.*')|rem\s)|"""|'''|\/\/+|\/\*+|<!--|\{[#-]|\(\*|(?<!\S)(?:#+|--+(?=[\s.])))|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/gi;
const COMMENT_END = /(?:\*+\/\}?|-->|[#-]\}|\*\)|"""|''').*$/;

const CODE_NOUN =
  '(?:code|function|method|class|file|module|component|implementation|logic|body|content|line|import|' +
  'definition|field|propert(?:y|ie)|case|test|handler|route|config(?:uration)?|setting|markup|style|query|script)s?';
const UNCHANGED_PHRASE =
  '(?:unchanged|unmodified|untouched|omitted|elided|as before|as is|(?:remains?|stays?|is|are) the same|' +
  'same as (?:before|above|(?:the )?original)|no changes?(?: (?:here|needed|below|above))?|(?:goes? )?here)';

/** Phrases that always mean that code was left out. */
const PLACEHOLDER_PHRASES = [
  /^\W*(?:\.{3}|…)/,
  /\bfor brevity\b/,
  /^\W*(?:snip|etc|and so on|truncated)\W*$/,
  new RegExp(`^\\W*(?!(?:goes? )?here)${UNCHANGED_PHRASE}\\W*$`),
  new RegExp(
    `\\b(?:rest|remainder) of (?:the |this |your )?(?:\\w+ )?${CODE_NOUN}(?:\\W*$| (?:\\w+ )?${UNCHANGED_PHRASE})`,
  ),
  new RegExp(
    `^\\W*(?:keep |leave )?(?:the |your )?(?:existing|original|previous|remaining|other|unchanged|same) (?:\\w+ )?${CODE_NOUN}\\W*$`,
  ),
  new RegExp(
    `\\b(?:${CODE_NOUN}|rest|everything else)(?: above| below)?(?: is| are| remains?| stays?| left)? ${UNCHANGED_PHRASE}\\W*$`,
  ),
];

/** Words that also occur in ordinary comments. They count only in a hunk that removes code. */
const AMBIGUOUS_WORDS =
  /\.{3}|…|\b(?:unchanged|unmodified|untouched|omitted|elided|abbreviated|truncated|not shown|same|as (?:before|above|is|it was)|no changes?|rest|remain(?:s|ing|der)?|existing|original|previous|continues?|goes here|everything else)\b/;

const BARE_ELLIPSIS = /^[\s[(<]*(?:\.{3,}|…)(?:[\s\])>;,]*$|\s+[a-z]+\s+[a-z])|\{\s*(?:\.{3}|…)\s*\}/i;
/** A line such as `[rest of file]`, which has no comment syntax. */
const BRACKETED_REMARK = /^\s*[[(<]([a-z]+(?: [a-z.]+)+)[\])>]\s*$/i;

/** Returns the first added line that is a placeholder for removed code. */
export function findPlaceholder(hunks: EditHunk[]): string | undefined {
  const removedLines = hunks.flatMap((hunk) => hunk.removed);
  if (!removedLines.some(containsCode)) return undefined;
  const oldComments = new Set(removedLines.map((line) => splitComment(line).comment));
  const hadEllipsis = removedLines.some((line) => BARE_ELLIPSIS.test(splitComment(line).code));

  for (const { removed, added } of hunks) {
    const before = removed.filter(containsCode).length;
    const after = added.filter(containsCode).length;
    const codeDisappears = before > after && (after === 0 || before - after >= 3);
    const placeholder = added.find((line) => {
      const { code, comment } = splitComment(line);
      if (BARE_ELLIPSIS.test(code) && !hadEllipsis) return true;
      if (comment === '' || oldComments.has(comment)) return false;
      if (codeDisappears && AMBIGUOUS_WORDS.test(comment)) return true;
      return PLACEHOLDER_PHRASES.some((phrase) => phrase.test(comment));
    });
    if (placeholder !== undefined) return placeholder;
  }
  return undefined;
}

function containsCode(line: string): boolean {
  return /[\p{L}\p{N}]/u.test(splitComment(line).code);
}

function splitComment(line: string): { code: string; comment: string } {
  const remark = BRACKETED_REMARK.exec(line)?.[1];
  if (remark) return { code: '', comment: remark.toLowerCase() };
  for (const match of line.matchAll(STRING_OR_COMMENT)) {
    if (match[1] === undefined) continue;
    const comment = line.slice(match.index + match[0].length).replace(COMMENT_END, '');
    return { code: line.slice(0, match.index), comment: comment.trim().toLowerCase() };
  }
  return { code: line, comment: '' };
}
