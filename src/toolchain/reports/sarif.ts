import type { Severity } from '../../pipeline/config/configuration.ts';
import { truncateEnd } from '../../text/plain.ts';
import { type Diagnostic, lastLine, mixesUnsafeFixes, severityOf } from './diagnostic.ts';
import type { Edit, Unit } from './edits.ts';
import { type Fields, fields, integer, jsonValues, list, string } from './json.ts';
import type { PathResolver } from './paths.ts';
import { isRuff, ruffSeverity } from './ruff.ts';
import { unreadable } from './text.ts';

const MAX_BASES = 10;

/** What the results of one run refer to. */
interface Run {
  driver: Fields;
  rules: Map<unknown, Fields>;
  unit: Unit;
  pathOf(artifactLocation: unknown): string | undefined;
}

/** Reads SARIF 2.1. */
export function readSarif(text: string, resolve: PathResolver): Diagnostic[] {
  const runs = jsonValues(text).flatMap((log) => list(fields(log).runs).map(fields));
  if (runs.length === 0) throw unreadable('the output is not SARIF with at least one run');
  return runs.flatMap((written) => {
    const run = runOf(written, resolve);
    return resultsOf(written)
      .filter(isOpenProblem)
      .map((result) => diagnosticOf(result, run));
  });
}

function resultsOf(run: Fields): Fields[] {
  const unparsed = list(run.invocations)
    .map(fields)
    .filter((invocation) => invocation.executionSuccessful === false)
    .flatMap(fileErrors);
  // The standard keeps an absent list for a tool that did not get as far as analysing.
  if (!Array.isArray(run.results)) throw unreadable('a run in its report has no list of results');
  return [...run.results.map(fields), ...unparsed];
}

/**
 * ESLint calls the whole run failed when one file does not parse. Errors that each name a file are findings in those
 * files. Any other failure means that the results are incomplete.
 */
function fileErrors(failed: Fields): Fields[] {
  const notices = [...list(failed.toolConfigurationNotifications), ...list(failed.toolExecutionNotifications)].map(
    fields,
  );
  const errors = notices.filter(({ level }) => severityOf(string(level)) === 'high');
  const general = errors.find(({ locations }) => !fields(fields(list(locations)[0]).physicalLocation).artifactLocation);
  if (errors.length > 0 && !general) return errors;
  const reason = string(fields((general ?? notices[0])?.message).text);
  throw unreadable(`its report says that the analysis failed${reason ? ` (${truncateEnd(reason, 300)})` : ''}`);
}

function runOf(run: Fields, resolve: PathResolver): Run {
  const tool = fields(run.tool);
  const rules = [...list(tool.extensions), tool.driver].flatMap((component) => list(fields(component).rules));
  const declared = run.columnKind === 'utf16CodeUnits' ? 'utf16' : 'codePoint';
  return {
    driver: fields(tool.driver),
    rules: new Map(rules.map(fields).map((rule) => [rule.id ?? null, rule])),
    unit: run.columnKind ? declared : 'character',
    pathOf(artifactLocation) {
      const uri = uriOf(fields(artifactLocation), run);
      return uri && resolve(uri, { uri: true });
    },
  };
}

function uriOf(written: Fields, run: Fields): string | undefined {
  let location = written.uri ? written : fields(fields(list(run.artifacts)[integer(written.index) ?? -1]).location);
  let uri = string(location.uri);
  for (let depth = 0; uri && depth < MAX_BASES && !/^(\/|[a-z]+:)/i.test(uri); depth++) {
    location = fields(fields(run.originalUriBaseIds)[string(location.uriBaseId) ?? '']);
    const base = string(location.uri);
    if (!base) break;
    uri = base.endsWith('/') ? base + uri : `${base}/${uri}`;
  }
  return uri || undefined;
}

function isOpenProblem(result: Fields): boolean {
  const suppressions = list(result.suppressions).map(fields);
  const suppressed = suppressions.length > 0 && suppressions.every(({ status }) => !status || status === 'accepted');
  return !suppressed && result.kind !== 'pass' && result.kind !== 'notApplicable' && result.baselineState !== 'absent';
}

function diagnosticOf(result: Fields, run: Run): Diagnostic {
  const id = string(result.ruleId ?? fields(result.rule).id);
  const index = integer(result.ruleIndex ?? fields(result.rule).index) ?? -1;
  const rule = run.rules.get(id) ?? fields(list(run.driver.rules)[index]);
  const location = fields(fields(list(result.locations)[0]).physicalLocation);
  const path = run.pathOf(location.artifactLocation ?? result.analysisTarget);
  const region = fields(location.region);
  const range = rangeOf(region, run.unit);
  const scored = securitySeverity(result) ?? securitySeverity(rule);
  const implied = result.kind && result.kind !== 'fail' ? 'none' : fields(rule.defaultConfiguration).level;
  const stated = severityOf(string(result.level ?? implied)) ?? 'medium';
  return {
    path,
    line: integer(region.startLine),
    endLine: lastLine(integer(region.endLine), integer(region.endColumn)),
    ...('offset' in range.start && { start: { position: range.start, unit: range.unit } }),
    severity: isRuff(string(run.driver.name)) ? ruffSeverity(id ?? string(rule.id)) : (scored ?? stated),
    message: messageOf(fields(result.message), rule, run),
    rule: id ?? string(rule.id),
    security: scored !== undefined || list(fields(rule.properties).tags).includes('security'),
    edits: mixesUnsafeFixes(string(run.driver.name)) ? undefined : editsOf(result, path, run),
  };
}

/** The bands of CVSS, as GitHub's code scanning reads this property. */
function securitySeverity(holder: Fields): Severity | undefined {
  const written = fields(holder.properties)['security-severity'];
  const score = typeof written === 'number' ? written : Number(string(written));
  if (score >= 9) return 'critical';
  if (score >= 7) return 'high';
  if (score >= 4) return 'medium';
  return score > 0 ? 'low' : undefined;
}

function messageOf(message: Fields, rule: Fields, run: Run): string {
  const id = string(message.id) ?? '';
  const stored = fields(fields(rule.messageStrings)[id] ?? fields(run.driver.globalMessageStrings)[id]);
  const text = string(message.text ?? stored.text ?? message.markdown ?? fields(rule.shortDescription).text);
  if (!text) return 'The analyzer gave no message.';
  if (!message.arguments) return text;
  return text.replace(/\{\{|\}\}|\{(\d+)\}/g, (token, index?: string) =>
    index === undefined ? token.slice(1) : (string(list(message.arguments)[Number(index)]) ?? token),
  );
}

/** A result's fixes are alternatives, so the first one is taken. */
function editsOf(result: Fields, path: string | undefined, run: Run): Edit[] | undefined {
  const changes = list(fields(list(result.fixes)[0]).artifactChanges).map(fields);
  if (changes.some((change) => run.pathOf(change.artifactLocation) !== path)) return undefined;
  const replacements = changes.flatMap((change) => list(change.replacements).map(fields));
  if (replacements.some(({ insertedContent }) => fields(insertedContent).binary)) return undefined;
  return replacements.map((replacement) => ({
    ...rangeOf(fields(replacement.deletedRegion), run.unit),
    text: string(fields(replacement.insertedContent).text) ?? '',
  }));
}

function rangeOf(region: Fields, unit: Unit): Omit<Edit, 'text'> {
  const line = integer(region.startLine) ?? 0;
  const offsets = [
    { offset: integer(region.charOffset) ?? -1, length: integer(region.charLength) ?? 0, unit },
    { offset: integer(region.byteOffset) ?? -1, length: integer(region.byteLength) ?? 0, unit: 'byte' as const },
  ].find(({ offset }) => offset >= 0);
  if (!line && offsets) {
    return { start: { offset: offsets.offset }, end: { offset: offsets.offset + offsets.length }, unit: offsets.unit };
  }
  return {
    start: { line, column: integer(region.startColumn) ?? 1 },
    end: { line: integer(region.endLine) ?? line, column: integer(region.endColumn) ?? 'end' },
    unit,
  };
}
