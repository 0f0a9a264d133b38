// A reviewing node has several engines. One that breaks must neither hide the others' findings nor pass for clean.

import { applicableAssessments, blocksVerdict } from '../../engine/assessment.ts';
import { type Finding, fingerprintsOf, MODEL_ENGINE, severityAtLeast } from '../../engine/findings/finding.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { toFailure } from '../../errors.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { pluralize } from '../../text/format.ts';
import { capitalize } from '../../text/plain.ts';
import type { ModelContext, NodeContext } from '../node-context.ts';
import { formatFindingCounts, MAX_FINDINGS } from '../shared/findings.ts';
import { suppressFindings } from './apply-insights.ts';
import { type ReviewTask, reviewWithModel } from './model-review.ts';
import { type EngineReport, type ReviewEngine, runOnTree, withOwnCommit } from './review-engine.ts';

/** No engine if no model is named; the report then says that model review is off. */
export function modelEngines(context: ModelContext, task: ReviewTask): ReviewEngine[] {
  const { model } = context;
  if (!model) return [];
  const look: ReviewEngine['look'] = async () => {
    const { files, reused, requested, ...found } = await reviewWithModel(context, model, task);
    return files > 0
      ? { ...found, data: { files_reviewed: files, files_reused: reused, files_requested: requested } }
      : undefined;
  };
  return [{ name: model.model.id, title: 'model review', optional: false, id: MODEL_ENGINE, look }];
}

export async function runReview(
  context: NodeContext,
  engines: ReviewEngine[],
  { idle, threshold = 'low', most }: { idle: string; threshold?: Severity; most?: number },
): Promise<NodeResult> {
  const results = await withOwnCommit(context, engines, await runOnTree(context, engines));
  const { reports, assessments, errors, standing, dismissed } = results;
  const isCut = reports.flatMap((report) => report.observations).length > MAX_FINDINGS;
  const cleared = isCut ? [] : await clearedBy(context, reports, [...standing, ...dismissed]);
  const all = suppressFindings(context, standing);
  const severe = all.filter((finding) => severityAtLeast(finding.severity, threshold));
  const findings = severe.slice(0, most);
  if (severe.length < all.length)
    context.reportSkipped(pluralize(all.length - severe.length, 'finding'), `below ${threshold}`);
  if (findings.length < severe.length)
    context.reportSkipped(pluralize(severe.length - findings.length, 'lesser finding'), `over the limit of ${most}`);

  const discarded = reports.flatMap((report) => report.discarded ?? []);
  const data = Object.assign({}, ...reports.map((report) => report.data));
  const found = { findings, discarded, dismissed, cleared, data, assessments };
  const [error] = errors;
  if (error) return failedResult(toFailure(error), found);
  const blocking = applicableAssessments(assessments, context.tree).find(blocksVerdict);
  if (blocking)
    return failedResult(
      { kind: 'command_failed', message: capitalize(blocking.summary) },
      { ...found, allowsFix: true },
    );
  if (reports.length === 0) return skippedResult(results.incomplete ? 'Nothing could run' : idle, { cleared });
  const sources = [...new Set(reports.map((report) => report.name))].join(', ');
  return { status: 'success', summary: `${formatFindingCounts(findings)} from ${sources}`, ...found };
}

/** The node's earlier findings that are gone: their engine read the file again, or the change no longer touches the file. */
async function clearedBy(
  { run, node, workspace, tree }: NodeContext,
  reports: (EngineReport & { id: string })[],
  found: Finding[],
): Promise<string[]> {
  const sightings = (run.earlier ?? []).flatMap((item) => item.open ?? []);
  if (sightings.length === 0) return [];
  const { headTree } = workspace;
  const [change, patch, entries] = await Promise.all([
    workspace.change(headTree),
    workspace.edits(tree),
    workspace.files(headTree).entries(),
  ]);
  const present = new Set(found.flatMap(fingerprintsOf));
  return sightings.flatMap(({ path, inDiff, reportedBy }) => {
    // A finding that only Sluice's patch removes is still in the pull request's commit.
    if (patch.files.some((file) => file.path === path)) return [];
    const withdrawn = inDiff && !(entries.has(path) && change.files.some((file) => file.path === path));
    const looked = (engine?: string): boolean => reports.some(({ id, covers }) => id === engine && covers?.(path));
    return reportedBy
      .filter((one) => one.node === node.id && !present.has(one.fingerprint) && (withdrawn || looked(one.engine)))
      .map((one) => one.fingerprint);
  });
}
