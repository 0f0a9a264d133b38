// An engine is one source of findings in a review node: a linter, a dependency audit, the secret scan or a model.
// This runs a node's engines. An engine that throws must not hide the others' findings, and must not count as a pass.

import type { Assessment } from '../../engine/assessment.ts';
import { BudgetLimitError } from '../../engine/budget-limit-error.ts';
import {
  bySeverity,
  type Finding,
  findingSources,
  fingerprintsOf,
  type RawFinding,
} from '../../engine/findings/finding.ts';
import type { ChangeOverview } from '../../engine/overview.ts';
import type { DiscardedFinding } from '../../engine/result.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import type { NodeContext } from '../node-context.ts';
import { hasUnpushedPatch } from '../shared/baseline.ts';
import { assessError } from '../shared/errors.ts';
import { normalizeFindings } from '../shared/findings.ts';

/** What one engine found on one tree. */
export interface EngineReport {
  findings: RawFinding[];
  discarded?: DiscardedFinding[];
  uncertain?: DiscardedFinding[];
  /** Set if the engine did only part of its work. `summary` follows the engine's title, as in "could not read 2 files". */
  unfinished?: { error: unknown; summary: string };
  overview?: ChangeOverview;
  /** Added to the node's `result` data. */
  data?: Record<string, unknown>;
  /** By default the engine gets one assessment, which says that it ran. */
  assessments?: Assessment[];
  /** Whether the engine checked this file. Its findings from earlier runs count as fixed only in such files. */
  covers?(path: string): boolean;
}

export interface ReviewEngine {
  name: string;
  /** Identifies the engine across runs. The default is `name`, so set it if the name can change. */
  id?: string;
  /** The engine's name in the verdict. The default is `name`. */
  title?: string;
  kind?: Assessment['kind'];
  /** Returns undefined if there is nothing for the engine to check. */
  scan(tree: string): Promise<EngineReport | undefined>;
  /**
   * Whether to only report the engine as skipped if it cannot run. By default that happens if `command_policy` refuses
   * it.
   */
  optional?: boolean;
  /**
   * Whether the engine calls no model. If the node's tree has a patch, a tool also scans the pull request's own commit.
   */
  isTool?: boolean;
}

/** What all of a node's engines found. */
export interface EngineResults {
  reports: (EngineReport & { name: string; id: string })[];
  assessments: Assessment[];
  /** The errors that fail the node. */
  errors: unknown[];
  /** Set if a model stopped at a budget limit. The node must wait, and shows these results meanwhile. */
  budgetError?: BudgetLimitError;
  findings: Finding[];
  dismissed: Finding[];
  /** Whether any engine threw, including an optional engine. */
  incomplete: boolean;
}

export async function runEngines(context: NodeContext, engines: ReviewEngine[]): Promise<EngineResults> {
  const { tree, workspace } = context;
  const patched = await scanTree(context, engines);
  const tools = engines.filter(({ isTool }) => isTool);
  if (tools.length === 0 || !hasUnpushedPatch(context)) return patched;

  // Sluice's patch must not hide a finding of the pull request's own commit, and must not add one to that commit.
  const headContext = { ...context, tree: workspace.headTree, files: workspace.files(workspace.headTree) };
  const head = await scanTree(headContext, tools);
  const isFromTools = (finding: Finding): boolean =>
    findingSources(finding).every(({ engine }) => head.reports.some(({ id }) => id === engine));
  const isOnlyInPatch = (finding: Finding): boolean => isFromTools(finding) && !hasFinding(head, finding);
  const onlyInHead = head.findings.filter((finding) => !hasFinding(patched, finding));
  const ranOnHead = ({ id }: Assessment): boolean => head.assessments.some((other) => other.id === id);
  const onPatch = patched.assessments.map((each) => (ranOnHead(each) ? { ...each, tree } : each));
  return {
    ...patched,
    errors: [...head.errors, ...patched.errors],
    assessments: [...head.assessments, ...onPatch],
    findings: [
      ...patched.findings.map((each) => (isOnlyInPatch(each) ? { ...each, onlyInTree: tree } : each)),
      ...onlyInHead.map((each) => ({ ...each, fix: undefined, absentFromTree: tree })),
    ].sort(bySeverity),
  };
}

/** Findings also match by position and rule, because a patch that reformats a line changes the fingerprint. */
function hasFinding({ findings }: EngineResults, { fingerprint, path, line, rule }: Finding): boolean {
  const isAtSamePosition = (other: Finding) => other.path === path && other.line === line && other.rule === rule;
  return findings.some((other) => fingerprintsOf(other).includes(fingerprint) || isAtSamePosition(other));
}

async function scanTree(context: NodeContext, engines: ReviewEngine[]): Promise<EngineResults> {
  const outcomes = await Promise.allSettled(engines.map((engine) => engine.scan(context.tree)));
  context.signal.throwIfAborted();
  const reports: EngineResults['reports'] = [];
  const assessments: Assessment[] = [];
  const errors: unknown[] = [];
  let budgetError: BudgetLimitError | undefined;
  for (const [index, { name, id = name, title = name, kind, optional }] of engines.entries()) {
    const outcome = outcomes[index];
    const common = { id: `${context.node.id} ${id}`, name: title, kind };
    if (outcome?.status === 'rejected') {
      const error: unknown = outcome.reason;
      if (error instanceof BudgetLimitError) throw error;
      context.reportSkipped(name, toFailure(error).message);
      if (error instanceof SluiceError && (optional ?? error instanceof CommandRefusedError)) continue;
      errors.push(error);
      assessments.push({ ...common, ...assessError(title, error) });
    } else if (outcome?.value) {
      reports.push({ name, id, ...outcome.value });
      const { unfinished, assessments: own = [{ ...common, outcome: 'passed', summary: `${title} ran` }] } =
        outcome.value;
      if (!unfinished) {
        assessments.push(...own);
      } else if (unfinished.error instanceof BudgetLimitError) {
        budgetError = unfinished.error;
      } else {
        errors.push(unfinished.error);
        assessments.push({
          ...common,
          ...assessError(title, unfinished.error),
          summary: `${title} ${unfinished.summary}`,
        });
      }
    }
  }
  const rawFindings = reports.flatMap(({ id, findings }) => findings.map((finding) => ({ ...finding, engine: id })));
  const incomplete = outcomes.some(({ status }) => status === 'rejected');
  return { reports, assessments, errors, budgetError, incomplete, ...(await normalizeFindings(context, rawFindings)) };
}
