// The form of a reviewing model's answer, and the functions that convert whatever the model wrote to that form. A finding is
// never dropped because of its form.

import { type Static, Type } from '@sinclair/typebox';
import { tryOr } from '../../collections.ts';
import type { FindingPlace } from '../../engine/findings/finding.ts';
import { SEVERITIES, type Severity } from '../../pipeline/config/configuration.ts';
import { stringEnum } from '../shared/config-keys.ts';

const CATEGORIES = ['bugs', 'security', 'performance', 'style'] as const;

const FINDING_SCHEMA = Type.Object({
  path: Type.String(),
  line: Type.Integer(),
  end_line: Type.Optional(Type.Integer()),
  quote: Type.String({ description: "That line's code, exactly" }),
  severity: stringEnum(SEVERITIES),
  category: stringEnum(CATEGORIES),
  title: Type.Optional(Type.String({ description: 'Under ten words' })),
  message: Type.String({ description: 'What goes wrong and when, in 1-3 plain sentences' }),
  remedy: Type.Optional(Type.String()),
  seen_at: Type.Optional(Type.String({ description: 'path:line where it fails, if elsewhere' })),
  memory: Type.Optional(Type.String()),
});

const JUDGEMENT_SCHEMA = Type.Object({
  finding: Type.Integer(),
  reason: Type.String(),
  holds: Type.Boolean(),
  unsure: Type.Optional(Type.Boolean()),
  severity: Type.Optional(stringEnum(SEVERITIES)),
});

/** The first pass and the verifier share one schema, because providers count the schema as part of the cached prefix. */
export const ANSWER_SCHEMA = Type.Object({
  findings: Type.Array(FINDING_SCHEMA),
  judgements: Type.Array(JUDGEMENT_SCHEMA),
  summary: Type.Optional(Type.String()),
});

export type ModelFinding = Static<typeof FINDING_SCHEMA>;
/** `coveredByRule` is set by Sluice, and never read from the model's answer. */
export type Judgement = Static<typeof JUDGEMENT_SCHEMA> & { coveredByRule?: string };
type Answer = Static<typeof ANSWER_SCHEMA>;

/** A model's finding, the place that Sluice found for it, and what the verifier said of it. */
export interface ReviewedFinding {
  reported: ModelFinding;
  place: FindingPlace;
  judgement?: Judgement;
}

const FINDING_LISTS = ['findings', 'issues', 'problems', 'bugs', 'vulnerabilities'];
/** Beside a list of findings, these lists usually hold praise or statistics. */
const GENERAL_LISTS = ['comments', 'results'];
const PATH_KEYS = ['path', 'file', 'filepath', 'filename', 'location'];
const SEVERITY_KEYS = ['severity', 'priority', 'level'];
const JUDGEMENT_LISTS = ['judgements', 'judgments', 'verdicts', 'verifications', 'results'];
const MESSAGE_KEYS = [
  'message',
  'explanation',
  'description',
  'details',
  'problem',
  'issue',
  'comment',
  'body',
  'text',
];
const SUMMARY_KEYS = ['summary', 'changesummary', 'overview'];
const HOLDS_KEYS = ['holds', 'verdict', 'valid', 'confirmed', 'status'];

const SEVERITY_WORDS: [Severity, RegExp][] = [
  ['low', /low|minor|info|nit|note|trivial|suggest|no[nt].?(?:critical|block)|^p[3-9]/],
  ['medium', /medium|moderate|warn|^p2/],
  ['critical', /critical|block|fatal|^p0/],
  ['high', /high|major|error|severe|serious|important|^p1/],
];
const CATEGORY_WORDS: [ModelFinding['category'], RegExp][] = [
  ['security', /secur|vuln|inject|auth|secret|privacy|xss|csrf|ssrf|crypto|access.control|cwe/],
  ['performance', /perf|efficien|speed|scal/],
  ['style', /style|maintain|readab|naming|doc|format|convention|guideline|lint|quality|typo/],
];

/** Returns undefined if the value has no list of findings, so that it is not mistaken for a clean review. */
export function normalizeFindingsAnswer(value: unknown): Answer | undefined {
  const listed =
    findList(value, FINDING_LISTS, ['path', 'file', 'line', 'quote']) ?? findList(value, GENERAL_LISTS, []);
  const others = findingsInOtherLists(value).filter((item) => !listed?.includes(item));
  if (!listed && others.length === 0) return undefined;
  const items = [...(listed ?? []), ...others].flatMap(ungroup);
  const summary = firstText(fieldsOf(value), SUMMARY_KEYS);
  // In an answer that is one bare finding, `summary` is that finding's title.
  const isOneFinding = items[0] === value;
  return {
    findings: items.flatMap((item) => toFinding(item) ?? []),
    judgements: [],
    summary: isOneFinding ? undefined : summary,
  };
}

/** Reads lists such as `security_findings`. An item there counts only if it has a path and a severity. */
function findingsInOtherLists(value: unknown): unknown[] {
  const isList = (key: string): boolean => [...FINDING_LISTS, ...GENERAL_LISTS].some((name) => key.endsWith(name));
  const isFinding = (item: unknown): boolean =>
    [PATH_KEYS, SEVERITY_KEYS].every((keys) => keys.some((key) => fieldsOf(item).has(key)));
  return [...fieldsOf(value)].flatMap(([key, list]) => (isList(key) ? [list].flat().filter(isFinding) : []));
}

/** Replaces a group, such as `{ path, issues: [...] }`, with its findings. Each of them gets the group's path. */
function ungroup(item: unknown): unknown[] {
  const fields = fieldsOf(item);
  const list = [...FINDING_LISTS, ...GENERAL_LISTS].map((name) => fields.get(name)).find(Array.isArray);
  if (!list || ['message', 'line', 'quote'].some((key) => fields.has(key))) return [item];
  const path = firstText(fields, PATH_KEYS);
  return list.map((each) => {
    const own = fieldsOf(typeof each === 'string' ? { message: each } : each);
    return Object.fromEntries(PATH_KEYS.some((key) => own.has(key)) ? own : [...own, ['path', path]]);
  });
}

export function normalizeJudgementsAnswer(value: unknown): Answer | undefined {
  const items = findList(value, JUDGEMENT_LISTS, ['holds']);
  return items && { findings: [], judgements: items.flatMap((item, index) => toJudgement(item, index) ?? []) };
}

/** An object's fields by name, without case, `_` and `-`. Fields that are null or blank are left out. */
function fieldsOf(value: unknown): Map<string, unknown> {
  const entries = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  const present = entries.filter(([, field]) => field !== null && (typeof field !== 'string' || field.trim() !== ''));
  return new Map(present.map(([key, field]) => [key.toLowerCase().replace(/[_\s-]/g, ''), field]));
}

/** Accepts a bare list, one item that has one of `itemKeys`, or a list under one of `names`, also inside a wrapper. */
function findList(value: unknown, names: string[], itemKeys: string[]): unknown[] | undefined {
  if (Array.isArray(value)) return value;
  if (typeof value !== 'object' || value === null) return undefined;
  const fields = fieldsOf(value);
  const lists = names.map((name) => parseIfJson(fields.get(name))).filter((list) => list && typeof list === 'object');
  if (lists.length > 0)
    return lists.flatMap((list) => findList(list, names, itemKeys) ?? Object.values(list ?? {}).flat());
  if (itemKeys.some((key) => fields.has(key))) return [value];
  if (Object.entries(value).some(([key, field]) => key === names[0] && field === null)) return [];
  const wrapped = ['review', 'answer', 'result', 'response', 'output'].map((name) => fields.get(name));
  return findList(wrapped.find(Boolean), names, itemKeys);
}

/** Some models write a list as a string that contains JSON. */
function parseIfJson(value: unknown): unknown {
  return typeof value === 'string' ? tryOr(() => JSON.parse(value), value) : value;
}

function firstText(fields: Map<string, unknown>, keys: string[]): string | undefined {
  const parts = keys.map((key) => [fields.get(key)].flat());
  const texts = parts.find(
    (list) => list.length > 0 && list.every((part) => ['string', 'number'].includes(typeof part)),
  );
  return texts?.join('\n').trim();
}

/** Reads `12`, `"L12"`, `"12-15"` and `[12, 15]`. */
function lineNumbersIn(text = ''): number[] {
  return (text.match(/\d{1,9}/g) ?? []).map(Number);
}

/** The first severity word counts, so "critical (information leak)" is critical, and "overflow" is not "low". */
function readSeverity(text = ''): Severity | undefined {
  const matches = SEVERITY_WORDS.map(([severity, words]) => ({
    severity,
    at: text.toLowerCase().search(`(?<![a-z])(?:${words.source})`),
  }));
  return matches.filter(({ at }) => at >= 0).sort((a, b) => a.at - b.at)[0]?.severity;
}

function readCategory(text = ''): ModelFinding['category'] {
  return CATEGORY_WORDS.find(([, words]) => words.test(text.toLowerCase()))?.[0] ?? 'bugs';
}

/** Returns undefined only for an item that is empty. */
function toFinding(item: unknown): ModelFinding | undefined {
  const own = fieldsOf(typeof item === 'string' ? { message: item } : item);
  if (own.size === 0) return undefined;
  const fields = new Map([...fieldsOf(own.get('location')), ...own]);
  const text = (...keys: string[]) => firstText(fields, keys);
  const title = text('title', 'summary', 'headline');
  const message = text(...MESSAGE_KEYS) ?? title ?? JSON.stringify(item);

  const pathText = text(...PATH_KEYS) ?? /[\w./-]+\.\w+:\d+/.exec(message)?.[0] ?? '';
  const [, path = pathText, linesInPath] = /^(.+?)(?::L?|#L)(\d+(?:-L?\d+)?)(?::\d+)?$/.exec(pathText) ?? [];
  const [line = 0, ...rest] = lineNumbersIn(
    text('line', 'startline', 'linestart', 'linenumber', 'lines') ?? linesInPath,
  );
  const seenAt = fieldsOf(fields.get('seenat'));
  return {
    path,
    line,
    end_line: lineNumbersIn(text('endline', 'lineend'))[0] ?? rest.at(-1),
    quote: text('quote', 'code', 'snippet', 'codesnippet') ?? '',
    severity: readSeverity(text(...SEVERITY_KEYS)) ?? 'medium',
    category: readCategory(text('category', 'type', 'kind')),
    title: title === message ? undefined : title,
    message,
    remedy: text('remedy', 'suggestion', 'suggestedfix', 'recommendation', 'fix'),
    seen_at: seenAt.has('path') ? `${seenAt.get('path')}:${seenAt.get('line')}` : text('seenat'),
    memory: text('memory'),
  };
}

/** An answer that is neither yes nor no counts as unsure, so that only a clear no discards a finding. */
function toJudgement(item: unknown, index: number): Judgement | undefined {
  const fields = fieldsOf(item);
  if (fields.size === 0) return undefined;
  const answer = String(HOLDS_KEYS.map((key) => fields.get(key)).find((value) => value !== undefined)).toLowerCase();
  const holds = /^(?:true(?: positive)?|yes|holds|valid|confirmed|1)$/.test(answer);
  const refuted = /^(?:false(?:.positive)?|no|does.not.hold|invalid|refuted|rejected|0)$/.test(answer);
  const doubts =
    ['unsure', 'uncertain'].some((key) => String(fields.get(key)) === 'true') || fields.get('confidence') === 'low';
  return {
    finding: lineNumbersIn(firstText(fields, ['finding', 'id', 'number']))[0] ?? index + 1,
    reason: firstText(fields, ['reason', 'explanation', 'rationale']) ?? '',
    holds,
    unsure: doubts || (!holds && !refuted) || undefined,
    severity: readSeverity(firstText(fields, ['severity', 'correctedseverity'])),
  };
}
