// Recognises the notes that models write in place of code that they did not care to repeat.

/** Lines that an edit takes out at one place, and those that it puts there. */
export interface EditHunk {
  removed: string[];
  added: string[];
}

/** Strings are matched too, so that a comment's opener inside one is passed over. */
const STRING_OR_COMMENT =
  /(^\s*(?:[;%*!]+\s|;+|'(?!.*')|rem\s)|"""|'''|\/\/+|\/\*+|<!--|\{[#-]|\(\*|(?<!\S)(?:#+|--+(?=[\s.])))|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/gi;
const COMMENT_END = /(?:\*+\/\}?|-->|[#-]\}|\*\)|"""|''').*$/;

const CODE_NOUN =
  '(?:code|function|method|class|file|module|component|implementation|logic|body|content|line|import|' +
  'definition|field|propert(?:y|ie)|case|test|handler|route|config(?:uration)?|setting|markup|style|query|script)s?';
const UNCHANGED_PHRASE =
  '(?:unchanged|unmodified|untouched|omitted|elided|as before|as is|(?:remains?|stays?|is|are) the same|' +
  'same as (?:before|above|(?:the )?original)|no changes?(?: (?:here|needed|below|above))?|(?:goes? )?here)';

/** Wordings that stand for missing code wherever they appear. */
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

/** Words that an honest comment may use too, so they count only where code vanishes. */
const AMBIGUOUS_WORDS =
  /\.{3}|…|\b(?:unchanged|unmodified|untouched|omitted|elided|abbreviated|truncated|not shown|same|as (?:before|above|is|it was)|no changes?|rest|remain(?:s|ing|der)?|existing|original|previous|continues?|goes here|everything else)\b/;

const BARE_ELLIPSIS = /^[\s[(<]*(?:\.{3,}|…)(?:[\s\])>;,]*$|\s+[a-z]+\s+[a-z])|\{\s*(?:\.{3}|…)\s*\}/i;
/** A remark in brackets, with no comment syntax at all. */
const BRACKETED_REMARK = /^\s*[[(<]([a-z]+(?: [a-z.]+)+)[\])>]\s*$/i;

/** The first added line that stands in for dropped code, if there is one. */
export function findPlaceholder(hunks: EditHunk[]): string | undefined {
  const dropped = hunks.flatMap((hunk) => hunk.removed);
  if (!dropped.some(containsCode)) return undefined;
  const oldNotes = new Set(dropped.map((line) => splitComment(line).note));
  const hadEllipsis = dropped.some((line) => BARE_ELLIPSIS.test(splitComment(line).code));

  for (const { removed, added } of hunks) {
    const [before, after] = [removed.filter(containsCode).length, added.filter(containsCode).length];
    const vanishes = before > after && (after === 0 || before - after >= 3);
    const elision = added.find((line) => {
      const { code, note } = splitComment(line);
      if (BARE_ELLIPSIS.test(code) && !hadEllipsis) return true;
      if (note === '' || oldNotes.has(note)) return false;
      return PLACEHOLDER_PHRASES.some((wording) => wording.test(note)) || (vanishes && AMBIGUOUS_WORDS.test(note));
    });
    if (elision !== undefined) return elision;
  }
  return undefined;
}

function containsCode(line: string): boolean {
  return /[\p{L}\p{N}]/u.test(splitComment(line).code);
}

function splitComment(line: string): { code: string; note: string } {
  const aside = BRACKETED_REMARK.exec(line)?.[1];
  if (aside) return { code: '', note: aside.toLowerCase() };
  for (const match of line.matchAll(STRING_OR_COMMENT)) {
    if (match[1] === undefined) continue;
    const note = line.slice(match.index + match[0].length).replace(COMMENT_END, '');
    return { code: line.slice(0, match.index), note: note.trim().toLowerCase() };
  }
  return { code: line, note: '' };
}
