// A reviewing node has several engines. One that breaks must neither hide the others' findings nor pass for clean.
import { CeilingReached } from '../../engine/ceiling.ts';
import { atLeast, type Observation } from '../../engine/finding.ts';
import { type Doubt, failed, type NodeResult, skipped } from '../../engine/result.ts';
import { failureOf, SluiceError } from '../../errors.ts';
import type { Severity } from '../../pipeline/configuration.ts';
import { count } from '../../text/units.ts';
import { SetupFailed } from '../../workspace/folders.ts';
import { countFindings, identify } from '../findings.ts';
import type { NodeContext } from '../node-type.ts';
import { type ReviewTask, reviewWithModel } from './model-review.ts';

export interface Engine {
  name: string;
  /** Undefined: it found nothing that it could look at. */
  look(): Promise<{ observations: Observation[]; doubts?: Doubt[]; data?: Record<string, unknown> } | undefined>;
  /** If it cannot run, that is named and the node goes on. */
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
  return [{ name: model.model.id, look }];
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
    if (outcome?.status !== 'rejected') return outcome?.value ? [{ name: engine.name, ...outcome.value }] : [];
    const error: unknown = outcome.reason;
    if (error instanceof CeilingReached) throw error;
    context.leaveOut(engine.name, failureOf(error).message);
    if (!(error instanceof SluiceError && (engine.optional || error.kind === 'refused'))) errors.push(error);
    return [];
  });

  const all = await identify(
    context,
    reports.flatMap((report) => report.observations),
  );
  const severe = all.filter((finding) => atLeast(finding.severity, threshold));
  const findings = severe.slice(0, most);
  if (severe.length < all.length) context.leaveOut(count(all.length - severe.length, 'finding'), `below ${threshold}`);
  if (findings.length < severe.length)
    context.leaveOut(count(severe.length - findings.length, 'lesser finding'), `over the limit of ${most}`);

  const doubts = reports.flatMap((report) => report.doubts ?? []);
  const found = { findings, doubts, data: Object.assign({}, ...reports.map((report) => report.data)) };
  const [error] = errors;
  if (error) return failed(failureOf(error), { ...found, log: error instanceof SetupFailed ? error.log : undefined });
  if (reports.length === 0)
    return skipped(settled.some((outcome) => outcome.status === 'rejected') ? 'Nothing could run' : idle);
  const sources = [...new Set(reports.map((report) => report.name))].join(', ');
  return { status: 'success', summary: `${countFindings(findings)} from ${sources}`, ...found };
}
