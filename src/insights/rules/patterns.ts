// Decides which findings say the same thing, and which findings a rule matches. No model is involved.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { severityAtLeast } from '../../engine/findings/finding.ts';
import { compareProblemKinds, namesSecurityProblem, problemKindsOf, termsOf } from '../../engine/findings/wording.ts';
import { isInside } from '../../paths.ts';
import type { RulePattern } from '../../pipeline/plan/plan.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { FindingText } from './stored.ts';

/** The significant words of a finding's title and message. */
interface Wording {
  text: string;
  terms: Set<string>;
  /** The terms that are not names from the code. */
  prose: string[];
  problemKinds: string[];
}

export const MAX_MESSAGE_BYTES = 400;
/** The scope of the files that are directly in the repository's root. */
const TOP_LEVEL_FILES = '*';
/** Findings in this many different folders give a rule their common parent folder as its scope. */
const FOLDERS_FOR_PARENT_SCOPE = 3;
const MIN_SHARED_TERMS = 2;
const LONG_MESSAGE_TERMS = 8;
/** The words that all of a rule's findings have in common must be at least this share of each finding's words. */
const MIN_SHARED_SHARE = 0.4;
/** Text in backticks, or a word with a digit, an underscore, a dot, a slash or a capital letter inside it. */
const CODE_NAME = /`[^`]*`|\w+(?:[./]\w+)+|\b(?=\w*(?:[\d_]|[a-z][A-Z]))\w+/g;

const wordings = new WeakMap<FindingText, Wording>();

function wordingOf(finding: FindingText): Wording {
  const known = wordings.get(finding);
  if (known) return known;
  const text = `${finding.title ?? ''}\n${truncateEnd(finding.message, MAX_MESSAGE_BYTES)}`;
  const terms = termsOf(text);
  const prose = [...termsOf(text.replace(CODE_NAME, ' '))];
  const wording = { text, terms, prose, problemKinds: problemKindsOf(text) };
  wordings.set(finding, wording);
  return wording;
}

/** A model may file a security problem under another category, so its wording counts too. */
export function isAboutSecurity({ category, title = '', message }: FindingText): boolean {
  return category === 'security' || namesSecurityProblem(`${title} ${message}`);
}

/** Whether no rule may hide the finding, whatever the configuration says. */
export function isProtected(finding: FindingText): boolean {
  return severityAtLeast(finding.severity, 'high') || isAboutSecurity(finding);
}

function commonTerms(findings: readonly FindingText[]): string[] {
  const [first, ...others] = findings.map(wordingOf);
  return [...(first?.terms ?? [])].filter((term) => others.every(({ terms }) => terms.has(term)));
}

/** Whether `finding` says the same thing as the findings in `group`. */
export function belongsToGroup(group: readonly FindingText[], finding: FindingText): boolean {
  const [first] = group;
  if (!first) return false;
  if (first.rule || finding.rule) return first.rule === finding.rule && first.source === finding.source;
  const wording = wordingOf(finding);
  if (first.category !== finding.category) return false;
  if (compareProblemKinds(wordingOf(first).text, wording.text) === 'different') return false;
  // If all findings so far are about one variable or function, a finding about another one is a different complaint.
  const names = commonTerms(group).filter((term) => !wordingOf(first).prose.includes(term));
  if (group.length > 1 && !names.every((name) => wording.terms.has(name))) return false;
  const all = [...group, finding];
  const common = commonTerms(all);
  return all.map(wordingOf).every(({ prose }) => {
    const shared = prose.filter((term) => common.includes(term)).length;
    return shared >= Math.max(MIN_SHARED_TERMS, MIN_SHARED_SHARE * prose.length);
  });
}

/** Returns the narrowest pattern that matches all findings of a group. */
export function buildPattern(group: readonly [FindingText, ...FindingText[]]): RulePattern {
  const [{ category, source, rule }] = group;
  const scope = scopeOf(unique(group.map(({ path }) => path)));
  const severity = group.reduce((a, b) => (severityAtLeast(a.severity, b.severity) ? a : b)).severity;
  if (rule) return { scope, severity, linter: { source, rule } };
  const all = group.map(wordingOf);
  const required = commonTerms(group);
  const optional = unique(all.flatMap(({ prose }) => prose)).filter((term) => !required.includes(term));
  const problemKinds = unique(all.flatMap((wording) => wording.problemKinds));
  return { scope, severity, wording: { category, required, optional, problemKinds } };
}

function scopeOf(paths: string[]): string[] {
  if (paths.length === 1 && paths[0]) return paths;
  const folders = unique(paths.map((path) => posix.dirname(path))).sort();
  if (folders.length < FOLDERS_FOR_PARENT_SCOPE)
    return folders.map((folder) => (folder === '.' ? TOP_LEVEL_FILES : `${folder}/`));
  let parent = folders[0] ?? '.';
  while (!folders.every((folder) => isInside(folder, parent))) parent = posix.dirname(parent);
  return [parent === '.' ? '' : `${parent}/`];
}

export function isInScope({ scope }: RulePattern, path: string): boolean {
  return scope.some((entry) => (entry === TOP_LEVEL_FILES ? !path.includes('/') : isInside(path, entry)));
}

export function describeScope({ scope }: RulePattern): string {
  const describe = (entry: string): string => (entry === TOP_LEVEL_FILES ? 'the top-level files' : `\`${entry}\``);
  return scope.includes('') ? 'the whole repository' : scope.map(describe).join(' and ');
}

/** Whether the finding has the pattern's place, severity and category, and names no other kind of problem. */
function fitsLimits(pattern: RulePattern, finding: FindingText): boolean {
  const { linter, wording } = pattern;
  if (!isInScope(pattern, finding.path) || !severityAtLeast(pattern.severity, finding.severity)) return false;
  if (!wording) return finding.source === linter?.source && finding.rule === linter.rule;
  if (finding.rule || finding.category !== wording.category) return false;
  return wordingOf(finding).problemKinds.every((kind) => wording.problemKinds.includes(kind));
}

/**
 * A model's finding matches if it has every word that the dismissed findings have in common, and says nothing else.
 * Names from the code may differ. If the dismissed findings differ from each other, one new word is allowed, or two in a
 * long message.
 */
export function matchesPattern(pattern: RulePattern, finding: FindingText): boolean {
  if (!fitsLimits(pattern, finding)) return false;
  if (!pattern.wording) return true;
  const { required, optional } = pattern.wording;
  const { terms, prose } = wordingOf(finding);
  const newWords = prose.filter((term) => !required.includes(term) && !optional.includes(term));
  const allowed = Math.min(optional.length, required.length < LONG_MESSAGE_TERMS ? 1 : 2);
  return required.every((term) => terms.has(term)) && newWords.length <= allowed;
}

/** Whether a model's finding may be the same complaint in other words. Only the verifier can confirm that. */
export function resemblesPattern(pattern: RulePattern, finding: FindingText): boolean {
  if (!pattern.wording || !fitsLimits(pattern, finding)) return false;
  const { required } = pattern.wording;
  const shared = required.filter((term) => wordingOf(finding).terms.has(term));
  return shared.length >= Math.max(MIN_SHARED_TERMS, required.length / 2);
}
