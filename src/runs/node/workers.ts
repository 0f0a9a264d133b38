// The workers of a node with `parallel_options`: what each is shown, and how their results become the node's.
import type { Finding } from '../../engine/findings/finding.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { getNode, type NodeState, type Run } from '../../engine/run.ts';
import type { FullNodeContext } from '../../nodes/node-context.ts';
import { formatFindingCounts } from '../../nodes/shared/findings.ts';
import { partitionKey } from '../../pipeline/plan/expand.ts';
import type { PlanWorker } from '../../pipeline/plan/plan.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import type { ChangedFile } from '../../workspace/change.ts';

/** A worker's findings count for nothing until they are merged, so they are kept where no report or fixer looks. */
type WorkerResult = NodeResult & { held?: Finding[] };

export function holdFindings({ findings, ...result }: NodeResult): WorkerResult {
  return { ...result, held: findings };
}

/** The context as one worker sees it. `paths` is its share of a partition. */
export async function asWorker(
  context: FullNodeContext,
  worker: PlanWorker,
): Promise<{ seen: FullNodeContext; paths?: string[] }> {
  const { workspace, cache } = context;
  if (!worker.by) {
    // A replica that reused another's answer would only repeat its vote.
    const own = (key: string): string => `${key}.${worker.index + 1}`;
    return {
      seen: {
        ...context,
        cache: { get: (key) => cache.get(own(key)), set: (key, value) => cache.set(own(key), value) },
      },
    };
  }
  const { files } = await workspace.change(context.tree);
  const owners = shareOut(files, worker.by, worker.count);
  const { by, index } = worker;
  const isOwn = ({ path }: { path: string }): boolean => (owners.get(partitionKey(path, by)) ?? 0) === index;
  const change: typeof workspace.change = async (tree) => {
    const whole = await workspace.change(tree);
    return { ...whole, files: whole.files.filter(isOwn) };
  };
  const ancestors = context.ancestors.map((node) =>
    node.result?.findings
      ? { ...node, result: { ...node.result, findings: node.result.findings.filter(isOwn) } }
      : node,
  );
  const paths = files.filter(isOwn).map(({ path }) => path);
  return { seen: { ...context, ancestors, workspace: { ...workspace, change } }, paths };
}

/** Each part's worker: the largest part first, to whoever has the least so far. */
function shareOut(
  files: readonly ChangedFile[],
  by: NonNullable<PlanWorker['by']>,
  workers: number,
): Map<string, number> {
  const sizes = new Map<string, number>();
  for (const { path, additions, deletions } of files) {
    sizes.set(partitionKey(path, by), (sizes.get(partitionKey(path, by)) ?? 0) + additions + deletions + 1);
  }
  const loads = Array.from({ length: workers }, () => 0);
  const owners = new Map<string, number>();
  for (const [part, size] of [...sizes].sort(([, a], [, b]) => b - a)) {
    const least = Math.min(...loads);
    const owner = loads.indexOf(least);
    loads[owner] = least + size;
    owners.set(part, owner);
  }
  return owners;
}

/** A union needs every worker's answer. A vote needs most of them. */
export function mergeWorkers(run: Run, node: NodeState): NodeResult {
  const workers = node.dependsOn.map((id) => getNode(run, id));
  const broken = workers.filter(({ status }) => status === 'failed');
  const answered = workers.filter(({ status }) => status === 'success');
  const [first] = broken;
  if (!first && answered.length === 0) return skippedResult(workers[0]?.result?.summary ?? 'Nothing to do');

  const voting = node.merge === 'vote' && answered.length * 2 > workers.length;
  const ballots = (voting ? answered : workers).map(({ result }) => (result as WorkerResult).held ?? []);
  const tally = distinct(ballots).map((finding) => ({
    finding,
    votes: ballots.filter((ballot) => ballot.some((other) => isSame(finding, other))).length,
  }));
  const stands = ({ votes }: { votes: number }): boolean => !voting || votes * 2 > ballots.length;
  const findings = tally.filter(stands).map(({ finding }) => finding);
  const discarded = tally
    .filter((entry) => !stands(entry))
    .map(({ finding, votes }) => ({ ...finding, reason: `only ${votes} of ${ballots.length} workers found it` }));
  const answers = answered.map(({ result }) => result?.data ?? {});
  const assessments = (voting ? answered : workers).flatMap(({ result }) => result?.assessments ?? []);
  const merged = { findings, discarded, assessments, data: { ...commonest(answers), workers: answers } };

  const faults = `${abbreviateList(broken.map(({ id }) => id))} failed`;
  if (first?.result?.failure && !voting) {
    const { kind, message } = first.result.failure;
    const allowsFix = broken.every(({ result }) => result?.allowsFix) || undefined;
    return failedResult({ kind, message: `${faults}: ${message}` }, { ...merged, log: first.result.log, allowsFix });
  }
  const who = `${voting ? 'by a vote of' : 'from'} ${pluralize(answered.length, 'worker')}`;
  const reviewed = answered.some(({ result }) => (result as WorkerResult).held);
  const summary = `${reviewed ? formatFindingCounts(findings) : 'Merged'} ${who}${first ? `; ${faults}` : ''}`;
  return { status: 'success', summary, ...merged };
}

/** Two models seldom file one problem under the same category, so theirs match by place. */
function isSame(a: Finding, b: Finding): boolean {
  if (a.fingerprint === b.fingerprint) return true;
  return !a.rule && !b.rule && a.path === b.path && a.line <= b.endLine && b.line <= a.endLine;
}

/** Each worker's findings, less those that an earlier worker has too. */
function distinct(ballots: readonly Finding[][]): Finding[] {
  const kept: Finding[] = [];
  for (const ballot of ballots) kept.push(...ballot.filter((finding) => !kept.some((other) => isSame(finding, other))));
  return kept;
}

function commonest(answers: readonly Record<string, unknown>[]): Record<string, unknown> | undefined {
  const texts = answers.map((answer) => JSON.stringify(answer));
  const shares = texts.map((text) => texts.filter((other) => other === text).length);
  return answers[shares.indexOf(Math.max(...shares))];
}
