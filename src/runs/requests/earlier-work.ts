// Takes the findings and the fixes of a stored run into a requested run, so that nothing is paid for twice.

import { fingerprintsOf } from '../../engine/findings/finding.ts';
import { keptFixes } from '../../engine/fixes.ts';
import type { Fix } from '../../engine/result.ts';
import { ancestorsOf, listNodes, type Run, waitingGates } from '../../engine/run.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { collectFindings, findPushedCommit } from '../../engine/verdict.ts';
import type { EarlierWork } from '../../nodes/request/earlier-fixes.ts';
import type { TargetRun } from '../stored-run.ts';
import type { NodeRequest } from './plan-request.ts';

/** Identifies a fix in every run that takes it over. */
export function originOf(run: Run, fix: Fix): string {
  return fix.origin ?? `${run.id}/${fix.id}`;
}

/**
 * The fixes that the run offers and that are not on the branch yet. They wait at a gate or, in a local run, have been
 * committed to the branch for fixes.
 */
export function listOfferedFixes(run: Run): Fix[] {
  const gate = run.stop ? undefined : waitingGates(run).find(({ gate }) => gate.patch);
  const node = gate ?? (isLocalSubject(run.subject) && listNodes(run).find(({ result }) => result?.pushed));
  return node ? keptFixes(ancestorsOf(run, node.id)) : [];
}

/** Returns one node for each node of `source` that made some of `fixes`. */
export function reuseFixes({ run, stored }: TargetRun, fixes: Fix[]): NodeRequest[] {
  return listNodes(run).flatMap(({ type, config, result }): NodeRequest[] => {
    const own = result?.fixes?.filter((fix) => fixes.includes(fix)) ?? [];
    if (!result?.tree || !result.patch || own.length === 0) return [];
    const [from, to] = [result.tree, result.patch.tree];
    const work: EarlierWork = {
      head: run.subject.head,
      from,
      to,
      patches: Object.fromEntries(Object.entries(stored.patches).filter(([tree]) => tree === from || tree === to)),
      fixes: own.map((fix) => ({ ...fix, origin: originOf(run, fix) })),
      otherPaths: (result.fixes ?? []).flatMap((fix) => (own.includes(fix) ? [] : fix.paths)),
      isFormatting: type === 'LintFixer' || (config.work as EarlierWork | undefined)?.isFormatting === true,
    };
    return [{ id: 'earlier-fixes', type: 'EarlierFixes', config: { work } }];
  });
}

/** Returns a node with the run's open findings and lint results, as they apply to the commit `head`. */
export function reuseFindings(run: Run, head: string): NodeRequest {
  const nodes = listNodes(run).filter(({ type }) => type !== 'RegressionCheck');
  const fixed = findPushedCommit(run)?.fixed ?? [];
  const open = collectFindings(nodes).filter(
    (finding) => !finding.onlyInTree && !fingerprintsOf(finding).some((id) => fixed.includes(id)),
  );
  // A finding's edits are offsets into the files that its node read.
  const firstTree = nodes[0]?.result?.tree;
  const readHead = nodes.filter(({ result }) => run.subject.head === head && result?.tree === firstTree);
  const withEdits = new Set(collectFindings(readHead).map(({ fingerprint }) => fingerprint));
  const findings = open.map((finding) => ({
    ...finding,
    absentFromTree: undefined,
    ...(!withEdits.has(finding.fingerprint) && { fix: undefined, proof: undefined, suggestion: undefined }),
  }));
  const assessments = nodes
    .flatMap(({ result }) => result?.assessments ?? [])
    .filter(({ kind, tree }) => kind === 'lint' && !tree);
  return { id: 'findings', type: 'EarlierFindings', config: { findings, assessments } };
}
