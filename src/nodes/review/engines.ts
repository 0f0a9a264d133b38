// A reviewing node has several engines. One that breaks must neither hide the others' findings nor pass for clean.

import { type Assessment, applicableTo, isBlocking } from '../../engine/assessment.ts';
import { CeilingReached } from '../../engine/ceiling.ts';
import {
  atLeast,
  bySeverity,
  type Finding,
  fingerprintsOf,
  MODEL_ENGINE,
  type Observation,
  witnessesOf,
} from '../../engine/finding.ts';
import { type Doubt, failed, type NodeResult, skipped } from '../../engine/result.ts';
import { pushedBy } from '../../engine/verdict.ts';
import { failureOf, SluiceError } from '../../errors.ts';
import type { Severity } from '../../pipeline/configuration.ts';
import { CommandRefused } from '../../policy/commands.ts';
import { capitalised } from '../../text/plain.ts';
import { count } from '../../text/units.ts';
import { couldNotRun } from '../checking/errors.ts';
import { countFindings, MAX_FINDINGS, sift } from '../findings.ts';
import type { NodeContext } from '../node-type.ts';
import { quieten } from './lessons.ts';
import { type ReviewTask, reviewWithModel } from './model-review.ts';

export interface Report {
  observations: Observation[];
  doubts?: Doubt[];
  data?: Record<string, unknown>;
  /** Unset: the engine ran, and its findings are all that it has to say. */
  assessments?: Assessment[];
  /** Whether it looked at this file. Without that, none of its earlier findings counts as fixed. */
  covers?(path: string): boolean;
}

export interface Engine {
  name: string;
  /** What it is known by from one run to the next, if its name may change. */
  id?: string;
  /** What the verdict calls it, if not `name`. */
  title?: string;
  kind?: Assessment['kind'];
  /** Undefined: it found nothing that it could look at. */
  look(tree: string): Promise<Report | undefined>;
  /** Whether the node goes on, naming it, if it cannot run. By default it does so only if `command_policy` refuses it. */
  optional?: boolean;
  /** It calls no model, so a node that was given a patch has it look at the pull request's own commit as well. */
  isTool?: boolean;
}

interface Pass {
  reports: (Report & { name: string; id: string })[];
  assessments: Assessment[];
  errors: unknown[];
  standing: Finding[];
  dismissed: Finding[];
  /** An engine could not run, whether or not that is an error. */
  incomplete: boolean;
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
  return [{ name: model.model.id, title: 'model review', optional: false, id: MODEL_ENGINE, look }];
}

/** Runs the engines on the context's tree. */
async function runPass(context: NodeContext<unknown>, engines: Engine[]): Promise<Pass> {
  const settled = await Promise.allSettled(engines.map((engine) => engine.look(context.tree)));
  context.signal.throwIfAborted();
  const errors: unknown[] = [];
  const assessments: Assessment[] = [];
  const reports = engines.flatMap((engine, index) => {
    const outcome = settled[index];
    const { name, id = name, title = name, kind } = engine;
    const common = { id: `${context.node.id} ${id}`, name: title, kind };
    if (outcome?.status !== 'rejected') {
      if (!outcome?.value) return [];
      assessments.push(...(outcome.value.assessments ?? [{ ...common, outcome: 'passed', summary: `${title} ran` }]));
      return [{ name, id, ...outcome.value }];
    }
    const error: unknown = outcome.reason;
    if (error instanceof CeilingReached) throw error;
    context.leaveOut(name, failureOf(error).message);
    if (error instanceof SluiceError && (engine.optional ?? error instanceof CommandRefused)) return [];
    errors.push(error);
    assessments.push({ ...common, ...couldNotRun(title, error) });
    return [];
  });
  const observations = reports.flatMap((report) => report.observations.map((item) => ({ ...item, engine: report.id })));
  const incomplete = settled.some(({ status }) => status === 'rejected');
  return { reports, assessments, errors, incomplete, ...(await sift(context, observations)) };
}

/** A patch must neither hide what the tools find in the pull request's own commit, nor add to it. */
async function withOwnCommit(context: NodeContext<unknown>, engines: Engine[], patched: Pass): Promise<Pass> {
  const { tree, workspace, run } = context;
  const tools = engines.filter(({ isTool }) => isTool);
  if (tree === workspace.headTree || tools.length === 0 || run.subject.onDefaultBranch || pushedBy(run)) return patched;
  const own = await runPass({ ...context, tree: workspace.headTree }, tools);
  const isIn = ({ standing }: Pass, { fingerprint }: Finding): boolean =>
    standing.some((other) => fingerprintsOf(other).includes(fingerprint));
  // A patch that only reformats a line changes the fingerprint of the finding on it.
  const isRewrittenIn = ({ standing }: Pass, { path, line, rule }: Finding): boolean =>
    standing.some((other) => other.path === path && other.line === line && other.rule === rule);
  const isOnlyHere = (finding: Finding, other: Pass): boolean =>
    !isIn(other, finding) && !isRewrittenIn(other, finding);
  const isFromTool = (finding: Finding): boolean =>
    witnessesOf(finding).every(({ engine }) => own.reports.some(({ id }) => id === engine));
  const isRepeated = ({ id }: Assessment): boolean => own.assessments.some((other) => other.id === id);
  return {
    ...patched,
    errors: [...own.errors, ...patched.errors],
    assessments: [
      ...own.assessments,
      ...patched.assessments.map((each) => (isRepeated(each) ? { ...each, tree } : each)),
    ],
    standing: [
      ...patched.standing.map((each) =>
        isFromTool(each) && isOnlyHere(each, own) ? { ...each, onlyInTree: tree } : each,
      ),
      ...own.standing
        .filter((each) => isOnlyHere(each, patched))
        .map((each) => ({ ...each, fix: undefined, absentFromTree: tree })),
    ].sort(bySeverity),
  };
}

export async function runEngines(
  context: NodeContext<unknown>,
  engines: Engine[],
  { idle, threshold = 'low', most }: { idle: string; threshold?: Severity; most?: number },
): Promise<NodeResult> {
  const pass = await withOwnCommit(context, engines, await runPass(context, engines));
  const { reports, assessments, errors, standing, dismissed } = pass;
  const isCut = reports.flatMap((report) => report.observations).length > MAX_FINDINGS;
  const cleared = isCut ? [] : await clearedBy(context, reports, [...standing, ...dismissed]);
  const all = quieten(context, standing);
  const severe = all.filter((finding) => atLeast(finding.severity, threshold));
  const findings = severe.slice(0, most);
  if (severe.length < all.length) context.leaveOut(count(all.length - severe.length, 'finding'), `below ${threshold}`);
  if (findings.length < severe.length)
    context.leaveOut(count(severe.length - findings.length, 'lesser finding'), `over the limit of ${most}`);

  const doubts = reports.flatMap((report) => report.doubts ?? []);
  const data = Object.assign({}, ...reports.map((report) => report.data));
  const found = { findings, doubts, dismissed, cleared, data, assessments };
  const [error] = errors;
  if (error) return failed(failureOf(error), found);
  const blocking = applicableTo(assessments, context.tree).find(isBlocking);
  if (blocking)
    return failed({ kind: 'command_failed', message: capitalised(blocking.summary) }, { ...found, allowsFix: true });
  if (reports.length === 0) return skipped(pass.incomplete ? 'Nothing could run' : idle, { cleared });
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
