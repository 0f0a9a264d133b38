// A reviewing node has several engines. One that breaks must neither hide the others' findings nor pass for clean.

import { CeilingReached } from '../../engine/ceiling.ts';
import { atLeast, type Finding, fingerprintsOf, MODEL_ENGINE, type Observation } from '../../engine/finding.ts';
import { type Doubt, failed, type NodeResult, skipped } from '../../engine/result.ts';
import { failureOf, SluiceError } from '../../errors.ts';
import type { Severity } from '../../pipeline/configuration.ts';
import { count } from '../../text/units.ts';
import { SetupFailed } from '../../workspace/folders.ts';
import { countFindings, MAX_FINDINGS, sift } from '../findings.ts';
import type { NodeContext } from '../node-type.ts';
import { quieten } from './lessons.ts';
import { type ReviewTask, reviewWithModel } from './model-review.ts';

interface Report {
  observations: Observation[];
  doubts?: Doubt[];
  data?: Record<string, unknown>;
  /** Whether it looked at this file. Without that, none of its earlier findings counts as fixed. */
  covers?(path: string): boolean;
}

export interface Engine {
  name: string;
  /** What it is known by from one run to the next, if its name may change. */
  id?: string;
  /** Undefined: it found nothing that it could look at. */
  look(): Promise<Report | undefined>;
  /** Whether the node goes on, naming it, if it cannot run. By default it does so only when a command was refused. */
  optional?: boolean;
}

/** No engine if no model is named; the report then says that model review is off. */
export function modelEngine(context: NodeContext<unknown>, task: ReviewTask): Engine[] {
  const { model } = context;
  if (!model) return [];
  const look: Engine['look'] = async () => {
    const { files, reused, requested, ...found } = await reviewWithModel(context, model, task);
    return files > 0
      ? { ...found, data: { files_reviewed: files, files_reused: reused, files_requested: requested } }
      : undefined;
  };
  return [{ name: model.model.id, optional: false, id: MODEL_ENGINE, look }];
}

export async function runEngines(
  context: NodeContext<unknown>,
  engines: Engine[],
  { idle, threshold = 'low', most }: { idle: string; threshold?: Severity; most?: number },
): Promise<NodeResult> {
  const settled = await Promise.allSettled(engines.map((engine) => engine.look()));
  context.signal.throwIfAborted();
  const errors: unknown[] = [];
  const reports = engines.flatMap((engine, index) => {
    const outcome = settled[index];
    const { name, id = name } = engine;
    if (outcome?.status !== 'rejected') return outcome?.value ? [{ name, id, ...outcome.value }] : [];
    const error: unknown = outcome.reason;
    if (error instanceof CeilingReached) throw error;
    context.leaveOut(engine.name, failureOf(error).message);
    if (!(error instanceof SluiceError && (engine.optional ?? error.kind === 'refused'))) errors.push(error);
    return [];
  });

  const observations = reports.flatMap((report) => report.observations.map((item) => ({ ...item, engine: report.id })));
  const { standing, dismissed } = await sift(context, observations);
  const cleared =
    observations.length > MAX_FINDINGS ? [] : await clearedBy(context, reports, [...standing, ...dismissed]);
  const all = quieten(context, standing);
  const severe = all.filter((finding) => atLeast(finding.severity, threshold));
  const findings = severe.slice(0, most);
  if (severe.length < all.length) context.leaveOut(count(all.length - severe.length, 'finding'), `below ${threshold}`);
  if (findings.length < severe.length)
    context.leaveOut(count(severe.length - findings.length, 'lesser finding'), `over the limit of ${most}`);

  const doubts = reports.flatMap((report) => report.doubts ?? []);
  const data = Object.assign({}, ...reports.map((report) => report.data));
  const found = { findings, doubts, dismissed, cleared, data };
  const [error] = errors;
  if (error) return failed(failureOf(error), { ...found, log: error instanceof SetupFailed ? error.log : undefined });
  if (reports.length === 0)
    return skipped(settled.some((outcome) => outcome.status === 'rejected') ? 'Nothing could run' : idle, { cleared });
  const sources = [...new Set(reports.map((report) => report.name))].join(', ');
  return { status: 'success', summary: `${countFindings(findings)} from ${sources}`, ...found };
}

/** The node's earlier findings that are gone: their engine read the file again, or the change has let go of it. */
async function clearedBy(
  { run, node, workspace, tree }: NodeContext<unknown>,
  reports: (Report & { id: string })[],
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
  return sightings.flatMap(({ path, inDiff, raisers }) => {
    // What only a patch mends is still on the head.
    if (patch.files.some((file) => file.path === path)) return [];
    const withdrawn = inDiff && !(entries.has(path) && change.files.some((file) => file.path === path));
    const looked = (engine?: string): boolean => reports.some(({ id, covers }) => id === engine && covers?.(path));
    return raisers
      .filter((one) => one.node === node.id && !present.has(one.fingerprint) && (withdrawn || looked(one.engine)))
      .map((one) => one.fingerprint);
  });
}
