// The main path of every review node: run the engines, filter their findings, and build the node's result.

import { unique } from '../../collections.ts';
import { applicableAssessments, blocksVerdict } from '../../engine/assessment.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { fingerprintsOf, MODEL_ENGINE, severityAtLeast } from '../../engine/findings/finding.ts';
import type { DiscardedFinding } from '../../engine/result.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { toFailure } from '../../errors.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { capitalize } from '../../text/plain.ts';
import type { ModelContext, NodeContext } from '../node-context.ts';
import { MAX_FINDINGS, normalizeFindings, summarizeFindings } from '../shared/findings.ts';
import { reportSkippedCount } from '../shared/skipped.ts';
import { suppressByRules } from './learned-rules.ts';
import type { ReviewTask } from './model-review.ts';
import { reviewWithTrial } from './model-trial.ts';
import { type EngineResults, type ReviewEngine, runEngines } from './review-engine.ts';

/** Returns the engine for a model review, or no engine if no model is configured. The report then says so. */
export function modelEngines(context: ModelContext, task: ReviewTask): ReviewEngine[] {
  if (!context.model) return [];
  const scan = () => reviewWithTrial(context, task);
  return [{ name: context.model.model.id, title: 'model review', optional: false, id: MODEL_ENGINE, scan }];
}

interface ReviewOptions {
  /** The node's summary if no engine had anything to check. */
  skipReason: string;
  /** Less severe findings are counted but not listed. */
  threshold?: Severity;
  /** The most findings to list. */
  limit?: number;
}

export async function runReview(
  context: NodeContext,
  engines: ReviewEngine[],
  options: ReviewOptions,
): Promise<NodeResult> {
  const { skipReason, threshold = 'low', limit } = options;
  const results = await runEngines(context, engines);
  const { reports, assessments, errors, dismissed, incomplete } = results;
  const uncertain = await identifyUncertainFindings(context, results);
  const cleared = await findClearedFindings(context, { ...results, findings: [...results.findings, ...uncertain] });
  const { findings: unsuppressed, suppressed } = suppressByRules(context, results.findings);
  const severe = unsuppressed.filter((finding) => severityAtLeast(finding.severity, threshold));
  const findings = severe.slice(0, limit);
  reportSkippedCount(context, unsuppressed.length - severe.length, 'finding', `below ${threshold}`);
  reportSkippedCount(context, severe.length - findings.length, 'less severe finding', `over the limit of ${limit}`);

  const discarded = reports.flatMap((report) => report.discarded ?? []);
  const data = Object.assign({}, ...reports.map((report) => report.data));
  const overview = reports.find((report) => report.overview)?.overview;
  const fields = { findings, uncertain, discarded, dismissed, suppressed, cleared, data, assessments, overview };
  if (results.budgetError) {
    results.budgetError.partial = {
      status: 'success',
      summary: `${summarizeFindings(findings, suppressed)} so far`,
      ...fields,
    };
    throw results.budgetError;
  }
  if (errors[0]) return failedResult(toFailure(errors[0]), fields);
  const blocking = applicableAssessments(assessments, context.tree).find(blocksVerdict);
  if (blocking) {
    const message = capitalize(blocking.summary);
    return failedResult({ kind: 'command_failed', message }, { ...fields, allowsFix: true });
  }
  if (reports.length === 0) return skippedResult(incomplete ? 'Nothing could run' : skipReason, { cleared });
  const sources = unique(reports.map((report) => report.name)).join(', ');
  return { status: 'success', summary: `${summarizeFindings(findings, suppressed)} from ${sources}`, ...fields };
}

/** Gives each uncertain finding its fingerprint, so that it does not count as fixed, and leaves out the dismissed ones. */
async function identifyUncertainFindings(
  context: NodeContext,
  { reports }: EngineResults,
): Promise<(Finding & DiscardedFinding)[]> {
  const identified: (Finding & DiscardedFinding)[] = [];
  for (const { id: engine, uncertain = [] } of reports) {
    for (const { reason, ...finding } of uncertain) {
      const { findings } = await normalizeFindings(context, [{ ...finding, engine }]);
      identified.push(...findings.map((each) => ({ ...each, reason })));
    }
  }
  return identified;
}

/**
 * Returns the fingerprints of this node's findings from earlier runs that are now gone. A finding is gone if its engine
 * checked the file again without reporting it, or if the pull request no longer changes the file.
 */
async function findClearedFindings(
  context: NodeContext,
  { reports, findings, dismissed }: EngineResults,
): Promise<string[]> {
  const { run, node, workspace, tree } = context;
  const previous = (run.earlier ?? []).flatMap((each) => each.open ?? []);
  // If the list of findings was truncated, a missing finding may still exist.
  if (previous.length === 0 || reports.flatMap((report) => report.findings).length > MAX_FINDINGS) return [];
  const change = await workspace.change(workspace.headTree);
  const patch = await workspace.edits(tree);
  const headFiles = await workspace.files(workspace.headTree).entries();
  const current = new Set([...findings, ...dismissed].flatMap(fingerprintsOf));
  return previous.flatMap(({ path, inDiff, reportedBy }) => {
    // If only Sluice's patch removes a finding, the pull request's own commit still has it.
    if (patch.files.some((file) => file.path === path)) return [];
    const leftTheChange = inDiff && !(headFiles.has(path) && change.files.some((file) => file.path === path));
    const wasChecked = (engine?: string) => reports.some(({ id, covers }) => id === engine && covers?.(path));
    return reportedBy
      .filter((source) => source.node === node.id && (leftTheChange || wasChecked(source.engine)))
      .map((source) => source.fingerprint)
      .filter((fingerprint) => !current.has(fingerprint));
  });
}
