// `sluice versions` and `sluice rollback`. Both combine a pipeline's git history with the stored results of its runs.

import { findPipeline } from '../../authoring/repository-config.ts';
import { sum, unique } from '../../collections.ts';
import { usageError } from '../../errors.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { isPipelinePath } from '../../pipeline/repository-config.ts';
import { textTable } from '../../report/terminal/format.ts';
import { decodeState, LEDGER_FILE } from '../../store/files.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { type VersionRecord, versionsOf } from '../../store/versions.ts';
import { formatDuration, formatTimestamp, formatUsd, shortCommit } from '../../text/format.ts';
import {
  lastGoodVersion,
  type PipelineVersion,
  readVersions,
  rollbackRefusal,
  versionName,
} from '../../versions/history.ts';
import type { Environment } from '../../workspace/git.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { defaultPipelineName, type LocalCheckout, openLocalCheckout, writeWorkTreeFile } from '../local/checkout.ts';
import { STATE_REF } from '../local/platform.ts';
import { resolveLocalCommit } from '../local/repository.ts';
import type { CliContext } from '../terminal.ts';

interface PipelineHistory extends LocalCheckout {
  /** The pipeline as it is in the work tree. */
  current: Pipeline;
  /** The versions that are committed in git. */
  versions: PipelineVersion[];
  /** The run statistics of each version, from the local state and from the state branch on `origin`. */
  records: VersionRecord[];
}

/** `rollback` accepts a digest or a commit id that is abbreviated to at least this length. */
const MIN_ID_LENGTH = 6;

async function readPipelineHistory(name: string | undefined, repo: string, env: Environment): Promise<PipelineHistory> {
  const { local, config } = await openLocalCheckout(repo, env);
  const current = findPipeline(config, name ?? defaultPipelineName(config));
  const head = await resolveLocalCommit(local, 'HEAD');
  const versions = head ? await readVersions(local.git, head, config, current.name) : [];
  const records: VersionRecord[] = [];
  for (const ref of [STATE_REF, `refs/remotes/origin/${STATE_BRANCH}`]) {
    const { exitCode, stdout } = await local.git.attempt(['cat-file', 'blob', `${ref}:${LEDGER_FILE}`]);
    if (exitCode !== 0) continue;
    const { state } = decodeState(new Map([[LEDGER_FILE, stdout]]), '', { keys: [], scope: '' });
    records.push(...versionsOf(state.ledger, current.name));
  }
  return { local, config, current, versions, records };
}

export async function versionsCommand(
  name: string | undefined,
  options: RepoOptions,
  { env, terminal }: CliContext,
): Promise<number> {
  const { current, versions, records } = await readPipelineHistory(name, options.repo, env);
  const known = [current, ...versions.map(({ pipeline }) => pipeline), ...records.toReversed()];
  const rows = unique(known, ({ digest }) => digest).map(({ digest, version }) => {
    const matching = records.filter((record) => record.digest === digest);
    const runs = sum(matching.map((record) => record.runs));
    const mean = (key: 'passed' | 'spentUsd' | 'durationMs'): number | null =>
      runs > 0 ? sum(matching.map((record) => record[key])) / runs : null;
    const committed = versions.find(({ pipeline }) => pipeline.digest === digest);
    return {
      version: version ?? null,
      digest,
      current: digest === current.digest,
      commit: committed?.commit ?? null,
      committed_at: committed ? new Date(committed.at).toISOString() : null,
      runs,
      success_rate: mean('passed'),
      mean_cost_usd: mean('spentUsd'),
      mean_duration_ms: mean('durationMs'),
      faults: unique(matching.flatMap(({ faults }) => faults)),
    };
  });
  if (options.json) {
    terminal.printJson({ pipeline: current.name, versions: rows });
    return EXIT.success;
  }
  const cell = (value: number | null, format: (value: number) => string): string =>
    value === null ? '-' : format(value);
  const headings = ['Version', 'Digest', 'Commit', 'Runs:', 'Success:', 'Mean cost:', 'Mean time:', ''];
  const cells = rows.map((row) => [
    row.version ?? '-',
    row.digest.slice(0, 8),
    row.commit ? `${shortCommit(row.commit)} ${formatTimestamp(Date.parse(row.committed_at ?? ''))}` : '-',
    String(row.runs),
    cell(row.success_rate, (rate) => `${Math.round(rate * 100)}%`),
    cell(row.mean_cost_usd, formatUsd),
    cell(row.mean_duration_ms, formatDuration),
    [row.current && 'current', ...row.faults].filter(Boolean).join(', '),
  ]);
  terminal.print(`${terminal.paint('bold', current.name)}\n\n${textTable(headings, cells, terminal.paint)}`);
  return EXIT.success;
}

/** Writes an earlier version of the pipeline's file to the work tree. It does not commit the file. */
export async function rollbackCommand(
  name: string,
  requested: string | undefined,
  options: RepoOptions,
  { env, terminal }: CliContext,
): Promise<number> {
  const history = await readPipelineHistory(name, options.repo, env);
  const { local, config, current, versions } = history;
  if (!current.builtIn && !isPipelinePath(current.file))
    throw usageError(`${name} comes from ${current.file}. Run this command in a clone of that repository.`);
  const earlier = versions.filter(({ pipeline }) => pipeline.digest !== current.digest);
  if (!current.builtIn && earlier.length === versions.length) {
    throw usageError(`${current.file} has changes that are not committed. Commit or discard them first.`);
  }
  const target =
    requested === undefined
      ? (lastGoodVersion(config, current, history) ?? earlier[0])
      : findVersion(earlier, requested);
  if (!target) {
    const label = requested === undefined ? '' : ` "${requested}"`;
    const advice = `Run \`sluice versions ${name}\` to list its versions.`;
    throw usageError(`${name} has no earlier version${label} in git. ${advice}`);
  }
  const { pipeline, commit, bytes } = target;
  const refusal = rollbackRefusal(config, history, pipeline);
  if (refusal) throw usageError(`Version ${versionName(pipeline)} cannot be restored: ${refusal}.`);

  const file = current.builtIn ? pipeline.file : current.file;
  writeWorkTreeFile(local, file, bytes);
  const { version = null, digest } = pipeline;
  if (options.json) terminal.printJson({ pipeline: name, file, version, digest, commit });
  else terminal.print(`Wrote version ${versionName(pipeline)} to ${file}. Review it, and commit it.`);
  return EXIT.success;
}

/** Finds a version by its `version` field, or else by the start of its digest or commit id. */
function findVersion(versions: PipelineVersion[], requested: string): PipelineVersion | undefined {
  const named = versions.find(({ pipeline }) => pipeline.version === requested);
  if (named || requested.length < MIN_ID_LENGTH) return named;
  return versions.find(({ pipeline, commit }) => pipeline.digest.startsWith(requested) || commit.startsWith(requested));
}
