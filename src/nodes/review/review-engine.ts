// An engine is one source of findings within a reviewing node: a linter, an audit, the secret scan or a model.

import type { Assessment } from '../../engine/assessment.ts';
import { BudgetLimitError } from '../../engine/budget-limit.ts';
import {
  bySeverity,
  type Finding,
  findingSources,
  fingerprintsOf,
  type RawFinding,
} from '../../engine/findings/finding.ts';
import type { DiscardedFinding } from '../../engine/result.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import type { NodeContext } from '../node-context.ts';
import { assessError } from '../shared/errors.ts';
import { normalizeFindings } from '../shared/findings.ts';

export interface EngineReport {
  observations: RawFinding[];
  discarded?: DiscardedFinding[];
  data?: Record<string, unknown>;
  /** Unset: the engine ran, and its findings are all that it has to say. */
  assessments?: Assessment[];
  /** Whether it looked at this file. Without that, none of its earlier findings counts as fixed. */
  covers?(path: string): boolean;
}

export interface ReviewEngine {
  name: string;
  /** What it is known by from one run to the next, if its name may change. */
  id?: string;
  /** What the verdict calls it, if not `name`. */
  title?: string;
  kind?: Assessment['kind'];
  /** Undefined: it found nothing that it could look at. */
  look(tree: string): Promise<EngineReport | undefined>;
  /** Whether the node goes on, naming it, if it cannot run. By default it does so only if `command_policy` refuses it. */
  optional?: boolean;
  /** It calls no model, so a node that was given a patch has it look at the pull request's own commit as well. */
  isTool?: boolean;
}

/** What all engines found on one tree. */
export interface EngineResults {
  reports: (EngineReport & { name: string; id: string })[];
  assessments: Assessment[];
  errors: unknown[];
  standing: Finding[];
  dismissed: Finding[];
  /** An engine could not run, whether or not that is an error. */
  incomplete: boolean;
}

/** Runs the engines on the context's tree. */
export async function runOnTree(context: NodeContext, engines: ReviewEngine[]): Promise<EngineResults> {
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
    if (error instanceof BudgetLimitError) throw error;
    context.reportSkipped(name, toFailure(error).message);
    if (error instanceof SluiceError && (engine.optional ?? error instanceof CommandRefusedError)) return [];
    errors.push(error);
    assessments.push({ ...common, ...assessError(title, error) });
    return [];
  });
  const observations = reports.flatMap((report) => report.observations.map((item) => ({ ...item, engine: report.id })));
  const incomplete = settled.some(({ status }) => status === 'rejected');
  return { reports, assessments, errors, incomplete, ...(await normalizeFindings(context, observations)) };
}

/** A patch must neither hide what the tools find in the pull request's own commit, nor add to it. */
export async function withOwnCommit(
  context: NodeContext,
  engines: ReviewEngine[],
  patched: EngineResults,
): Promise<EngineResults> {
  const { tree, workspace, run } = context;
  const tools = engines.filter(({ isTool }) => isTool);
  if (tree === workspace.headTree || tools.length === 0 || run.subject.onDefaultBranch || findPushedCommit(run))
    return patched;
  const own = await runOnTree({ ...context, tree: workspace.headTree }, tools);
  const isIn = ({ standing }: EngineResults, { fingerprint }: Finding): boolean =>
    standing.some((other) => fingerprintsOf(other).includes(fingerprint));
  // A patch that only reformats a line changes the fingerprint of the finding on it.
  const isRewrittenIn = ({ standing }: EngineResults, { path, line, rule }: Finding): boolean =>
    standing.some((other) => other.path === path && other.line === line && other.rule === rule);
  const isOnlyHere = (finding: Finding, other: EngineResults): boolean =>
    !isIn(other, finding) && !isRewrittenIn(other, finding);
  const isFromTool = (finding: Finding): boolean =>
    findingSources(finding).every(({ engine }) => own.reports.some(({ id }) => id === engine));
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
