import type { Severity } from '../../pipeline/config/configuration.ts';
import { truncateEnd } from '../../text/plain.ts';
import { asArray, asInteger, asObject, asObjects, asString, type JsonObject } from '../untyped-data.ts';
import { inclusiveEndLine, type LintDiagnostic, severityOfLevel } from './diagnostic.ts';
import type { LinterEdit, PositionUnit } from './edits.ts';
import { mixesUnsafeFixes } from './edits.ts';
import type { PathResolver } from './paths.ts';
import { findJsonValues, invalidReport } from './report-text.ts';
import { isRuff, ruffSeverity } from './ruff.ts';

const MAX_BASES = 10;

/** The data that the results of one run refer to. */
interface SarifRun {
  driver: JsonObject;
  rules: Map<unknown, JsonObject>;
  unit: PositionUnit;
  pathOf(artifactLocation: unknown): string | undefined;
}

/** Parses SARIF 2.1. */
export function parseSarif(text: string, resolve: PathResolver): LintDiagnostic[] {
  const runs = findJsonValues(text).flatMap((log) => asObjects(asObject(log).runs));
  if (runs.length === 0) throw invalidReport('the output is not SARIF with at least one run');
  return runs.flatMap((json) => {
    const run = runOf(json, resolve);
    return openProblemsOf(json).map((result) => diagnosticOf(result, run));
  });
}

function openProblemsOf(run: JsonObject): JsonObject[] {
  const unparsed = asObjects(run.invocations)
    .filter((invocation) => invocation.executionSuccessful === false)
    .flatMap(fileErrors);
  // In SARIF, a missing list of results means that the tool failed before it analysed anything.
  if (!Array.isArray(run.results)) throw invalidReport('a run in its report has no list of results');
  return [...run.results.map(asObject), ...unparsed].filter(isOpenProblem);
}

/**
 * ESLint marks the whole run as failed if one file has a syntax error. If every error names a file, the errors are
 * returned as findings. Any other failure means that the results are incomplete.
 */
function fileErrors(failed: JsonObject): JsonObject[] {
  const notices = [failed.toolConfigurationNotifications, failed.toolExecutionNotifications].flatMap(asObjects);
  const errors = notices.filter(({ level }) => severityOfLevel(asString(level)) === 'high');
  const general = errors.find((error) => !physicalLocationOf(error).artifactLocation);
  if (errors.length > 0 && !general) return errors;
  const reason = asString(asObject((general ?? notices[0])?.message).text);
  throw invalidReport(`its report says that the analysis failed${reason ? ` (${truncateEnd(reason, 300)})` : ''}`);
}

function runOf(run: JsonObject, resolve: PathResolver): SarifRun {
  const tool = asObject(run.tool);
  const rules = asObjects([...asArray(tool.extensions), tool.driver]).flatMap(({ rules }) => asObjects(rules));
  const declared = run.columnKind === 'utf16CodeUnits' ? 'utf16' : 'codePoint';
  return {
    driver: asObject(tool.driver),
    rules: new Map(rules.map((rule) => [rule.id ?? null, rule])),
    unit: run.columnKind ? declared : 'character',
    pathOf(artifactLocation) {
      const uri = uriOf(asObject(artifactLocation), run);
      return uri && resolve(uri, { uri: true });
    },
  };
}

function uriOf(artifactLocation: JsonObject, run: JsonObject): string | undefined {
  const artifact = asObjects(run.artifacts)[asInteger(artifactLocation.index) ?? -1];
  let location = artifactLocation.uri ? artifactLocation : asObject(artifact?.location);
  let uri = asString(location.uri);
  for (let depth = 0; uri && depth < MAX_BASES && !/^(\/|[a-z]+:)/i.test(uri); depth++) {
    location = asObject(asObject(run.originalUriBaseIds)[asString(location.uriBaseId) ?? '']);
    const base = asString(location.uri);
    if (!base) break;
    uri = base.endsWith('/') ? base + uri : `${base}/${uri}`;
  }
  return uri || undefined;
}

function isOpenProblem(result: JsonObject): boolean {
  const suppressions = asObjects(result.suppressions);
  const suppressed = suppressions.length > 0 && suppressions.every(({ status }) => !status || status === 'accepted');
  return !suppressed && result.kind !== 'pass' && result.kind !== 'notApplicable' && result.baselineState !== 'absent';
}

function diagnosticOf(result: JsonObject, run: SarifRun): LintDiagnostic {
  const id = asString(result.ruleId ?? asObject(result.rule).id);
  const index = asInteger(result.ruleIndex ?? asObject(result.rule).index) ?? -1;
  const rule = run.rules.get(id) ?? asObjects(run.driver.rules)[index] ?? {};
  const location = physicalLocationOf(result);
  const path = run.pathOf(location.artifactLocation ?? result.analysisTarget);
  const region = asObject(location.region);
  const range = rangeOf(region, run.unit);
  const scored = securitySeverity(result) ?? securitySeverity(rule);
  const implied = result.kind && result.kind !== 'fail' ? 'none' : asObject(rule.defaultConfiguration).level;
  const stated = severityOfLevel(asString(result.level ?? implied)) ?? 'medium';
  return {
    path,
    line: asInteger(region.startLine),
    endLine: inclusiveEndLine(asInteger(region.endLine), asInteger(region.endColumn)),
    ...('offset' in range.start && { position: range }),
    severity: isRuff(asString(run.driver.name)) ? ruffSeverity(id ?? asString(rule.id)) : (scored ?? stated),
    message: resultMessage(asObject(result.message), rule, run),
    rule: id ?? asString(rule.id),
    security: scored !== undefined || asArray(asObject(rule.properties).tags).includes('security'),
    edits: mixesUnsafeFixes(asString(run.driver.name)) ? undefined : editsOf(result, path, run),
  };
}

/** Maps the CVSS score to a severity, with the same ranges as GitHub's code scanning. */
function securitySeverity(owner: JsonObject): Severity | undefined {
  const value = asObject(owner.properties)['security-severity'];
  const score = typeof value === 'number' ? value : Number(asString(value));
  if (score >= 9) return 'critical';
  if (score >= 7) return 'high';
  if (score >= 4) return 'medium';
  return score > 0 ? 'low' : undefined;
}

function resultMessage(message: JsonObject, rule: JsonObject, run: SarifRun): string {
  const id = asString(message.id) ?? '';
  const stored = asObject(asObject(rule.messageStrings)[id] ?? asObject(run.driver.globalMessageStrings)[id]);
  const text = asString(message.text ?? stored.text ?? message.markdown ?? asObject(rule.shortDescription).text);
  if (!text) return 'The analyzer gave no message.';
  if (!message.arguments) return text;
  return text.replace(/\{\{|\}\}|\{(\d+)\}/g, (token, index?: string) =>
    index === undefined ? token.slice(1) : (asString(asArray(message.arguments)[Number(index)]) ?? token),
  );
}

/** A result's fixes are alternatives, so the first one is taken. */
function editsOf(result: JsonObject, path: string | undefined, run: SarifRun): LinterEdit[] | undefined {
  const changes = asObjects(asObjects(result.fixes)[0]?.artifactChanges);
  if (changes.some((change) => run.pathOf(change.artifactLocation) !== path)) return undefined;
  const replacements = changes.flatMap((change) => asObjects(change.replacements));
  if (replacements.some(({ insertedContent }) => asObject(insertedContent).binary)) return undefined;
  return replacements.map((replacement) => ({
    ...rangeOf(asObject(replacement.deletedRegion), run.unit),
    text: asString(asObject(replacement.insertedContent).text) ?? '',
  }));
}

function rangeOf(region: JsonObject, unit: PositionUnit): Omit<LinterEdit, 'text'> {
  const line = asInteger(region.startLine) ?? 0;
  const offsets = [
    { offset: asInteger(region.charOffset) ?? -1, length: asInteger(region.charLength) ?? 0, unit },
    { offset: asInteger(region.byteOffset) ?? -1, length: asInteger(region.byteLength) ?? 0, unit: 'byte' as const },
  ].find(({ offset }) => offset >= 0);
  if (!line && offsets) {
    return { start: { offset: offsets.offset }, end: { offset: offsets.offset + offsets.length }, unit: offsets.unit };
  }
  return {
    start: { line, column: asInteger(region.startColumn) ?? 1 },
    end: { line: asInteger(region.endLine) ?? line, column: asInteger(region.endColumn) ?? 'end' },
    unit,
  };
}

function physicalLocationOf({ locations }: JsonObject): JsonObject {
  return asObject(asObjects(locations)[0]?.physicalLocation);
}
