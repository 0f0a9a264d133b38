// Decides which findings say the same thing, and which findings a rule matches. No model is involved.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { severityAtLeast } from '../../engine/findings/finding.ts';
import { compareProblemKinds, namesSecurityProblem, termsOf } from '../../engine/findings/wording.ts';
import { isInside } from '../../paths.ts';
import type { RuleNames, RulePattern } from '../../pipeline/plan/plan.ts';
import { type Wording, wordingOf } from './finding-wording.ts';
import type { FindingText } from './stored.ts';

/** The scope of the files that are directly in the repository's root. */
const TOP_LEVEL_FILES = '*';
/** Findings in this many different folders give a rule their common parent folder as its scope. */
const FOLDERS_FOR_PARENT_SCOPE = 3;
const MIN_SHARED_TERMS = 2;
const LONG_MESSAGE_TERMS = 8;
/** The words that all of a rule's findings have in common must be at least this share of each finding's words. */
const MIN_SHARED_SHARE = 0.4;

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
  if (group.every((other) => wordingOf(other).text === wording.text)) return true;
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
  const names = all.every(({ isCosmetic }) => isCosmetic) ? undefined : buildNameLimit(all);
  const negations = unique(all.map(({ isNegated }) => isNegated));
  return { scope, severity, wording: { category, required, optional, problemKinds, names, negations } };
}

/**
 * That one value cannot be null says nothing about another. So other names are allowed only beside a name that all the
 * findings have, and only as many as the findings themselves differ by.
 */
function buildNameLimit(all: Wording[]): RuleNames {
  const known = unique(all.flatMap(({ names }) => names));
  const common = known.filter((name) => all.every(({ names }) => names.includes(name)));
  const maxNew = common.length > 0 ? Math.min(...all.map(({ names }) => names.length - common.length)) : 0;
  return { known, common, maxNew };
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
 * A model's finding matches if it has every word that the dismissed findings have in common, and says nothing else. If
 * the dismissed findings differ from each other, one new word is allowed, or two in a long message. A new word may be
 * what the finding is about, so it is allowed only if the rule is cosmetic or is tied to a name from the code.
 */
export function matchesPattern(pattern: RulePattern, finding: FindingText): boolean {
  if (!fitsLimits(pattern, finding)) return false;
  if (!pattern.wording) return true;
  const { required, optional, names, negations } = pattern.wording;
  const { terms, prose, isNegated, names: ownNames } = wordingOf(finding);
  const knownWords = new Set([...required, ...optional]);
  if (!negations.includes(isNegated) || !required.every((term) => terms.has(term))) return false;
  if (names) {
    // One finding may have a name in backticks that another has as a plain word.
    const newNames = ownNames.filter((name) => !names.known.includes(name) && !consistsOf(name, knownWords));
    const hasName = (name: string): boolean => ownNames.includes(name) || consistsOf(name, new Set(prose));
    if (newNames.length > names.maxNew || !names.common.every(hasName)) return false;
  }
  const allowsNewWords = !names || names.common.length > 0;
  const maxNewWords = Math.min(optional.length, required.length < LONG_MESSAGE_TERMS ? 1 : 2);
  return prose.filter((term) => !knownWords.has(term)).length <= (allowsNewWords ? maxNewWords : 0);
}

/** Whether the name has a significant word, and all of its significant words are among `words`. */
function consistsOf(name: string, words: ReadonlySet<string>): boolean {
  const terms = [...termsOf(name)];
  return terms.length > 0 && terms.every((term) => words.has(term));
}

/** Whether a model's finding may be the same complaint in other words. Only the verifier can confirm that. */
export function resemblesPattern(pattern: RulePattern, finding: FindingText): boolean {
  if (!pattern.wording || !fitsLimits(pattern, finding)) return false;
  const { required, names } = pattern.wording;
  const { terms, names: ownNames } = wordingOf(finding);
  const isMentioned = (name: string): boolean => ownNames.includes(name) || consistsOf(name, terms);
  if (names?.known.length && !names.known.some(isMentioned)) return false;
  const shared = required.filter((term) => terms.has(term));
  return shared.length >= Math.max(MIN_SHARED_TERMS, required.length / 2);
}
