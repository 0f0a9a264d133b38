import { planWithPlaceholders } from '../authoring/validate.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { isSafeguard, type PlanNode } from '../pipeline/plan/plan.ts';
import { PIPELINES_FOLDER, type RepositoryConfig } from '../pipeline/repository-config.ts';
import { hasWorked, type VersionRecord } from '../store/versions.ts';
import type { Git } from '../workspace/git.ts';

/** One content that a pipeline's file has had. */
export interface PipelineVersion {
  pipeline: Pipeline;
  bytes: Buffer;
  /** The newest commit that gave it this content. */
  commit: string;
  at: number;
}

const MOST_COMMITS = 50;

/** Newest first, along first parents: what was only ever on a side branch has never been in force. */
export async function readVersions(
  git: Git,
  tip: string,
  project: RepositoryConfig,
  name: string,
): Promise<PipelineVersion[]> {
  const paths = ['yml', 'yaml'].map((extension) => `${PIPELINES_FOLDER}/${name}.${extension}`);
  const format = ['--format=%x00%H %ct', '--name-only', '--no-renames', '--diff-filter=AM'];
  const log = await git.text(['log', '--first-parent', '-m', `-${MOST_COMMITS}`, ...format, tip, '--', ...paths]);
  const versions = new Map<string, PipelineVersion>();
  for (const entry of log.split('\0').filter(Boolean)) {
    const [commit = '', seconds, path] = entry.trim().split(/\s+/);
    if (!path) continue;
    const bytes = await git.bytes(['cat-file', 'blob', `${commit}:${path}`]);
    const pipeline = project.load({ path, bytes });
    if (!versions.has(pipeline.digest))
      versions.set(pipeline.digest, { pipeline, bytes, commit, at: Number(seconds) * 1000 });
  }
  return [...versions.values()];
}

/** The newest version but `current` that has worked, has no fault, and may take its place. */
export function lastGoodVersion(
  project: RepositoryConfig,
  current: Pipeline,
  { versions, records }: { versions: readonly PipelineVersion[]; records: readonly VersionRecord[] },
): PipelineVersion | undefined {
  return versions.find(({ pipeline }) => {
    const own = records.filter(({ digest }) => digest === pipeline.digest);
    const good = own.some(hasWorked) && own.every(({ faults }) => faults.length === 0);
    return good && pipeline.digest !== current.digest && !rollbackRefusal(project, { current, versions }, pipeline);
  });
}

/** Why `earlier` may not take the place of `current`. If that is invalid, the newest valid version speaks for it. */
export function rollbackRefusal(
  project: RepositoryConfig,
  { current, versions }: { current: Pipeline; versions: readonly PipelineVersion[] },
  earlier: Pipeline,
): string | undefined {
  const nodesIn = (pipeline: Pipeline): PlanNode[] | undefined => planWithPlaceholders(project, pipeline).plan?.nodes;
  const then = nodesIn(earlier);
  if (!then) return 'it is not valid with the present configuration';
  let now = nodesIn(current);
  for (const { pipeline } of versions) now ??= nodesIn(pipeline);
  const wayRound = ({ condition, stages = [], onFailure, fallbackFor }: PlanNode): string =>
    JSON.stringify([
      condition?.expression,
      stages.flatMap((stage) => stage.condition?.expression ?? []),
      onFailure === 'skip',
      fallbackFor,
    ]);
  const lost = now
    ?.filter((node) => isSafeguard(node) && !node.worker)
    .find((node) => {
      const twin = then.find(({ id, type }) => id === node.id && type === node.type);
      const always = twin && {
        ...twin,
        condition: undefined,
        stages: [],
        onFailure: 'stop' as const,
        fallbackFor: undefined,
      };
      return !twin || !always || ![node, always].map(wayRound).includes(wayRound(twin));
    });
  return (
    lost && `it lacks "${lost.id}", or can pass over it, and a rollback never removes a security, test or gate node`
  );
}

export function versionName({ version, digest }: Pick<Pipeline, 'version' | 'digest'>): string {
  return version ? `${version} (${digest.slice(0, 8)})` : digest.slice(0, 8);
}
