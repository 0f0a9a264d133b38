// Recognises a pull request that says that it keeps the behaviour. Its tests are meant to pass without it.

/** The Conventional Commits types of changes that keep the behaviour. */
const NEUTRAL_TYPE = /^(refactor|perf|style|chore|build|ci|docs?|tests?)(\([^()]*\))?:/i;
const CHANGES_BEHAVIOUR = /^(\S+: )?\W*((bug|hot)?fix(e[sd])?|feat(ure)?)\b/i;
const REFACTORING_WORD =
  /\b(refactor(s|ed|ing)?|tech(nical)?[ -]debt)\b|\bclean-?ups?\.?( \(#\d+\))?$|^(\S+: )?(clean[ -]?up|simplify|rename|reformat|tidy|restructure|reorgani[sz]e|optimi[sz]e|speed up)\b|\[NFC\]/i;
const NEUTRAL_LABEL = /(^|[/: ])(perf|performance|chore)$/i;
const SAYS_SO = /\bno (functional|behaviou?r(al)?) changes?\b|\bno changes? (in|of|to) behaviou?r\b/i;
/** A pull request template may offer the sentence as a checkbox, or mention it in a comment. */
const TEMPLATE_TEXT = /^[ \t]*[-*] \[ \].*|<!--[\s\S]*?(-->|$(?![\s\S]))/gm;

interface Declarations {
  title: string;
  labels: string[];
  description: string;
  /** The subjects of the author's commits. */
  subjects: string[];
}

/** Returns where the pull request declares a refactoring, such as "its title", or undefined if it does not. */
export function findRefactoringDeclaration({ title, labels, description, subjects }: Declarations): string | undefined {
  if (describesRefactoring(title)) return 'its title';
  const label = labels.find((name) => REFACTORING_WORD.test(name) || NEUTRAL_LABEL.test(name));
  if (label) return `the label ${label}`;
  if (CHANGES_BEHAVIOUR.test(title)) return undefined;
  if (SAYS_SO.test(description.replace(TEMPLATE_TEXT, ''))) return 'its description';
  return subjects.length > 0 && subjects.every(describesRefactoring) ? 'its commit messages' : undefined;
}

function describesRefactoring(subject: string): boolean {
  if (NEUTRAL_TYPE.test(subject)) return true;
  return !CHANGES_BEHAVIOUR.test(subject) && (REFACTORING_WORD.test(subject) || SAYS_SO.test(subject));
}
