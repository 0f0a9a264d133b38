// Reads an English request without a model. It splits the request into parts, and finds the node types that each part
// names. Every word is accounted for, so the caller can say what was not understood.

/** One part of a request, such as "find security issues". */
export interface RequestPart {
  text: string;
  types: string[];
  /** The part says what the pipeline must not do. */
  isNegated: boolean;
  /** The part is about the results of an earlier part, as in "document them". */
  refersBack: boolean;
  /** The part asks for a report, which every run has. */
  asksForReport: boolean;
  /** The part asks for all files, and not only for the change. */
  isWholeRepository: boolean;
  unknownWords: string[];
}

const WRITE = '(?:writ|add|generat|creat|improv|increas)\\w*';

/** The words that ask for each node type. A word is used by the first row that matches it. */
const TYPE_WORDS: [type: string, words: string][] = [
  ['E2ETestWriter', '(?:e2e|end-to-end|browser) tests?|playwright|cypress'],
  ['TestGenerator', `(?<=\\b${WRITE} (?:\\S+ ){0,3})(?:tests?|coverage)`],
  [
    'DependencyUpdater',
    '(?:updat|upgrad|bump)\\w* (?:the |my |our |all )?(?:dependenc\\w+|deps|packages)|dependency updates?',
  ],
  [
    'TypeMigrator',
    '(?:migrat|convert|port|mov)\\w*(?=.* to (?:typescript|ts)\\b)|(?:javascript |js )?to (?:typescript|ts)',
  ],
  ['APIDesigner', 'design\\w* (?:an? |the )?(?:rest |graphql |grpc )?api|openapi'],
  ['SecurityScanner', 'secur\\w*|vulnerab\\w*|secrets?|cves?|advisor(?:y|ies)'],
  ['BugHunter', 'bugs?'],
  ['PerformanceProfiler', 'performance|profil\\w+|slow|bottlenecks?'],
  ['ArchitectAnalyzer', 'architect\\w*'],
  ['ChangelogWriter', 'change ?log|release notes'],
  ['DocWriter', 'docs?|document\\w*|readme'],
  ['CodeExplainer', 'explain\\w*|explanation'],
  ['RefactorAgent', 'refactor\\w*|restructur\\w+'],
  ['LintFixer', 'lint\\w*|format\\w*'],
  ['AutoFixer', '(?:auto-?)?fix\\w*|repair\\w*'],
  ['TestRunner', 'tests?|testing'],
  ['ApprovalGate', 'approv\\w+'],
  ['PRCreator', '(?:open|creat|rais)\\w* (?:an? )?(?:pull request|pr)|push\\w*|commit(?= (?:it|them|the|a)\\b|$)'],
  ['CodeReviewer', 'review\\w*|quality|style|smells?'],
];

/** In a negated part, these words forbid every change to files. */
export const ANY_EDIT = 'any edit';
const EDIT_WORDS = 'chang\\w+|edit\\w*|modify\\w*|touch\\w*';
const REPORT_WORDS = 'report\\w*|summar\\w+';
const WHOLE_WORDS = 'audit\\w*|whole|entire|codebase|repo|repository|(?:all|every) (?:the )?(?:files?|code)';
const BACK_REFERENCE = /\b(?:them|those|these|findings|results|(?:issues|problems) found|what (?:it|you|was) f\w+)\b/;
const NEGATION = /^(?:without|except|excluding|skip\w*|never|not?|do not|don['’]t|dont)\b/;

/** Words that add nothing to the choice of nodes. */
const FILLER_WORDS = new Set(
  `a add an analyse analyze any anything are ask by can change changed changes check checks code could create detect diff each
  every file files find finding findings for found generate hunt i identify in is issue issues it look make me missing my need of on
  or our pipeline please potential pr problem problems produce prs pull request requests results run running scan scans search should
  suite that the them these this those to unit update us wait want we what which with would write you all new like`.split(
    /\s+/,
  ),
);

const SENTENCE_END = /[.;!?](?:\s+|$)|\n|\b(?:but|then|after that|finally)\b/i;
const PART_END =
  /,|\s[&+]\s|\b(?:and|also|plus|as well as)\b|(?=\b(?:without|except|excluding|never|do not|don['’]?t)\b)/i;

/** Parts that consist only of filler words, such as "please", are left out. */
export function readRequest(request: string): RequestPart[] {
  return request.split(SENTENCE_END).flatMap((sentence) => {
    const texts = sentence.split(PART_END).map((text) => text.trim().replace(/\s+/g, ' '));
    // A negation lasts until the end of its sentence, as in "do not fix, format or push".
    const negationAt = texts.findIndex((text) => NEGATION.test(text.toLowerCase()));
    return texts
      .map((text, index) => readPart(text, texts.slice(0, index), negationAt >= 0 && index >= negationAt))
      .filter(
        (part) => part.types.length > 0 || part.asksForReport || part.unknownWords.length > 0 || part.isWholeRepository,
      );
  });
}

function readPart(text: string, before: string[], isNegated: boolean): RequestPart {
  const lowerCase = text.toLowerCase();
  // In "write docs and tests", the verb also belongs to the second part.
  const sharesVerb = /^(?:unit )?tests\b/.test(lowerCase) && new RegExp(`^${WRITE} `, 'i').test(before.at(-1) ?? '');
  let rest = `${sharesVerb ? 'write ' : ''}${lowerCase.replace(NEGATION, '')}`;
  function take(words: string): boolean {
    const without = rest.replace(new RegExp(`\\b(?:${words})\\b`, 'g'), ' ');
    const found = without !== rest;
    rest = without;
    return found;
  }

  const types = TYPE_WORDS.filter(([, words]) => take(words)).map(([type]) => type);
  if (isNegated && take(EDIT_WORDS)) types.push(ANY_EDIT);
  if (types.length === 0 && /^scan\b/.test(lowerCase)) types.push('SecurityScanner');
  const asksForReport = take(REPORT_WORDS);
  const isWholeRepository = take(WHOLE_WORDS);
  const words = rest.match(/[\p{L}\p{N}](?:[\p{L}\p{N}_./*'’-]*[\p{L}\p{N}/*])?/gu) ?? [];
  const unknownWords = words.filter((word) => !FILLER_WORDS.has(word));
  const refersBack = BACK_REFERENCE.test(lowerCase);
  return { text, types, isNegated, refersBack, asksForReport, isWholeRepository, unknownWords };
}
