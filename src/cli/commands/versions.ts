// `versions` and `rollback`: a pipeline's contents in git, beside what the records say of their runs.

import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import { textTable } from '../../report/terminal/run.ts';
import { findPipeline } from '../../runs/plan-run.ts';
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
import { EXIT } from '../command.ts';
import { defaultPipelineName, openLocalCheckout } from '../local/checkout.ts';
import { STATE_REF } from '../local/platform.ts';
import { type LocalRepository, resolveLocalCommit } from '../local/repository.ts';
import type { CliContext } from '../terminal.ts';

interface Options {
  repo: string;
  json?: boolean;
}

interface Past {
  local: LocalRepository;
  project: RepositoryConfig;
  current: Pipeline;
  versions: PipelineVersion[];
  records: VersionRecord[];
}

async function readPast(name: string | undefined, { repo }: Options, { env }: CliContext): Promise<Past> {
  const { local, config: project } = await openLocalCheckout(repo, env);
  const current = findPipeline(project, name ?? defaultPipelineName(project));
  const tip = await resolveLocalCommit(local, 'HEAD');
  const versions = tip ? await readVersions(local.git, tip, project, current.name) : [];
  const records: VersionRecord[] = [];
  for (const ref of [STATE_REF, `refs/remotes/origin/${STATE_BRANCH}`]) {
    const { exitCode, stdout } = await local.git.attempt(['cat-file', 'blob', `${ref}:${LEDGER_FILE}`]);
    const files = new Map(exitCode === 0 ? [[LEDGER_FILE, stdout]] : []);
    records.push(...versionsOf(decodeState(files, '', { keys: [], scope: '' }).state.ledger, current.name));
  }
  return { local, project, current, versions, records };
}

export async function versions(name: string | undefined, options: Options, io: CliContext): Promise<number> {
  const { current, versions: committed, records } = await readPast(name, options, io);
  const all = [current, ...committed.map(({ pipeline }) => pipeline), ...records.toReversed()];
  const rows = [...new Map(all.map(({ digest, version }) => [digest, version]))].map(([digest, version]) => {
    const own = records.filter((record) => record.digest === digest);
    const sum = (key: 'runs' | 'passed' | 'spentUsd' | 'durationMs'): number =>
      own.reduce((total, record) => total + record[key], 0);
    const mean = (key: Parameters<typeof sum>[0]): number | null => (sum('runs') > 0 ? sum(key) / sum('runs') : null);
    const found = committed.find(({ pipeline }) => pipeline.digest === digest);
    return {
      version: version ?? null,
      digest,
      current: digest === current.digest,
      commit: found?.commit ?? null,
      committed_at: found ? new Date(found.at).toISOString() : null,
      runs: sum('runs'),
      success_rate: mean('passed'),
      mean_cost_usd: mean('spentUsd'),
      mean_duration_ms: mean('durationMs'),
      faults: [...new Set(own.flatMap(({ faults }) => faults))],
    };
  });
  const { terminal } = io;
  if (options.json) {
    terminal.printJson({ pipeline: current.name, versions: rows });
    return EXIT.success;
  }
  const shown = (value: number | null, format: (value: number) => string): string =>
    value === null ? '-' : format(value);
  const cells = rows.map((row) => [
    row.version ?? '-',
    row.digest.slice(0, 8),
    row.commit ? `${shortCommit(row.commit)} ${formatTimestamp(Date.parse(row.committed_at ?? ''))}` : '-',
    String(row.runs),
    shown(row.success_rate, (rate) => `${Math.round(rate * 100)}%`),
    shown(row.mean_cost_usd, formatUsd),
    shown(row.mean_duration_ms, formatDuration),
    [row.current && 'current', ...row.faults].filter(Boolean).join(', '),
  ]);
  terminal.print(`${terminal.paint('bold', current.name)}\n`);
  terminal.print(
    textTable(
      ['Version', 'Digest', 'Commit', 'Runs:', 'Success:', 'Mean cost:', 'Mean time:', ''],
      cells,
      terminal.paint,
    ),
  );
  return EXIT.success;
}

/** Writes the file, and leaves the commit to a person. */
export async function rollback(
  name: string,
  wanted: string | undefined,
  options: Options,
  io: CliContext,
): Promise<number> {
  const past = await readPast(name, options, io);
  const { local, project, current, versions: committed } = past;
  const earlier = committed.filter(({ pipeline }) => pipeline.digest !== current.digest);
  if (!current.builtIn && earlier.length === committed.length) {
    throw new SluiceError('usage', `${current.file} has changes that are not committed. Commit or discard them first.`);
  }
  const isWanted = ({ pipeline, commit }: PipelineVersion): boolean =>
    wanted !== undefined && wanted.length >= 6 && [pipeline.digest, commit].some((id) => id.startsWith(wanted));
  const chosen =
    wanted === undefined
      ? (lastGoodVersion(project, current, past) ?? earlier[0])
      : (earlier.find(({ pipeline }) => pipeline.version === wanted) ?? earlier.find(isWanted));
  if (!chosen) {
    const which = wanted === undefined ? '' : ` "${wanted}"`;
    throw new SluiceError(
      'usage',
      `${name} has no earlier version${which} in git. \`sluice versions ${name}\` lists them.`,
    );
  }
  const refusal = rollbackRefusal(project, past, chosen.pipeline);
  if (refusal)
    throw new SluiceError('usage', `Version ${versionName(chosen.pipeline)} is not written back: ${refusal}.`);

  const file = current.builtIn ? chosen.pipeline.file : current.file;
  mkdirSync(dirname(join(local.root, file)), { recursive: true });
  writeFileSync(join(local.root, file), chosen.bytes);
  const { version = null, digest } = chosen.pipeline;
  if (options.json) io.terminal.printJson({ pipeline: name, file, version, digest, commit: chosen.commit });
  else io.terminal.print(`Wrote version ${versionName(chosen.pipeline)} to ${file}. Review it, and commit it.`);
  return EXIT.success;
}
