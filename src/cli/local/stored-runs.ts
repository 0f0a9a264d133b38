// Finds a stored run for `logs`, `status` and `stop`. It only reads the user's repository, and fetches nothing.

import { unique } from '../../collections.ts';
import { usageError } from '../../errors.ts';
import { describeAmbiguousId, hasRunId, listSummaries, looksLikeRunId } from '../../runs/commands/run-id.ts';
import { decodeState, subjectPath } from '../../store/files.ts';
import { emptyRecord, latestRuns, type RunSummary, type StoredRun, type SubjectRecord } from '../../store/record.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { didYouMean } from '../../text/closest-name.ts';
import { STATE_REF } from './platform.ts';
import { type LocalRepository, readHeadCommit, tryGit } from './repository.ts';

/** One pull request's or branch's file in the state. */
interface RecordFile {
  ref: string;
  path: string;
  record: SubjectRecord;
  /** Why the file could not be read. Its record is then empty. */
  warnings: string[];
}

export interface FoundRun extends RecordFile {
  summary: RunSummary;
  /** Unset if the run is archived, and the history of the state no longer has its events. */
  stored?: StoredRun;
}

const RECORD_FOLDERS = ['branches', 'pulls', 'issues'];
const FETCH_ADVICE = `To read the runs that happened on GitHub, first run \`git fetch origin +${STATE_BRANCH}:refs/remotes/origin/${STATE_BRANCH}\`.`;

/**
 * `given` is a run's id or its start, for a run on any branch or pull request. It can also name a pipeline, for its
 * latest run on the current branch. Without it, the result is the current branch's latest run. Throws if there is none.
 */
export async function findStoredRun(local: LocalRepository, given?: string): Promise<FoundRun> {
  const { branch } = await readHeadCommit(local);
  const own = await readRecord(local, STATE_REF, subjectPath({ branch }));
  const latestIn = (files: RecordFile[]): FoundRun | undefined =>
    files
      .flatMap((file) => latestRuns(file.record).map((stored) => ({ ...file, stored, summary: stored.summary })))
      .filter(({ stored, summary }) => branchOf(stored) === branch && (given ?? summary.pipeline) === summary.pipeline)
      .sort((a, b) => b.summary.startedAt - a.summary.startedAt)[0];
  const found =
    latestIn([own]) ??
    (given === undefined ? undefined : await findRunWithId(local, given)) ??
    latestIn(await searchRecords(local, `"branch": ${JSON.stringify(branch)}`));
  if (found) return found;

  const names = unique(listSummaries(own.record).flatMap(({ id, pipeline }) => [pipeline, id]));
  const problem =
    given === undefined
      ? 'There is no run on this branch. Use `sluice run` to start one.'
      : `There is no run ${given} in this clone.${names.length > 0 ? ` ${didYouMean(given, names)}` : ''}`;
  throw usageError([...own.warnings, problem, FETCH_ADVICE].join(' '));
}

/** Searches all branches and pull requests. Returns undefined if no run has this id, and throws if several have. */
export async function findRunWithId(local: LocalRepository, given: string): Promise<FoundRun | undefined> {
  if (!looksLikeRunId(given)) return undefined;
  const files = await searchRecords(local, idField(given));
  const found = files.flatMap((file) =>
    listSummaries(file.record)
      .filter((summary) => hasRunId(summary, given))
      .map((summary) => ({ ...file, summary })),
  );
  const matches = unique(found, ({ summary }) => summary.id);
  const [match] = matches;
  if (matches.length > 1)
    throw usageError(
      describeAmbiguousId(
        given,
        matches.map(({ summary }) => summary),
      ),
    );
  if (match) {
    const stored = match.record.runs.find(({ summary }) => summary === match.summary);
    return {
      ...match,
      stored: stored ?? (await findInHistory(local, match.ref, match.summary.id, [match.path]))?.stored,
    };
  }
  const damage = files.flatMap(({ warnings }) => warnings);
  if (damage.length > 0) throw usageError(damage.join(' '));
  // A record keeps only the summaries of its latest runs.
  for (const ref of await listStateRefs(local)) {
    const old = await findInHistory(local, ref, given, RECORD_FOLDERS);
    if (old) return old;
  }
  return undefined;
}

export function branchOf({ events: [start] }: StoredRun): string | undefined {
  return start?.type === 'run_started' ? start.subject.branch : undefined;
}

/** The text with which a run's id starts in a file of the state. */
function idField(id: string): string {
  return `"id": "${id.toLowerCase()}`;
}

/** The local state comes first, and then each copy of the state branch that the user has fetched. */
async function listStateRefs({ git }: LocalRepository): Promise<string[]> {
  const patterns = [STATE_REF, `refs/remotes/*/${STATE_BRANCH}`, `refs/heads/${STATE_BRANCH}`];
  const listing = await git.text(['for-each-ref', '--sort=-refname', '--format=%(refname)', ...patterns]);
  return listing.split('\n').filter(Boolean);
}

/** Reads the records whose files contain `text`. */
async function searchRecords(local: LocalRepository, text: string): Promise<RecordFile[]> {
  const files: RecordFile[] = [];
  for (const ref of await listStateRefs(local)) {
    const listing = await tryGit(local, 'grep', '--no-color', '-lF', '-e', text, ref, '--', ...RECORD_FOLDERS);
    for (const line of listing?.split('\n') ?? []) files.push(await readRecord(local, ref, line.slice(ref.length + 1)));
  }
  return files;
}

/** Archiving a run removes its events from the record. They are still in the commit before the one that removed them. */
async function findInHistory(
  local: LocalRepository,
  ref: string,
  id: string,
  paths: string[],
): Promise<FoundRun | undefined> {
  const format = ['--no-show-signature', '--no-renames', '--format=%x00%H', '--name-only'];
  const log = await tryGit(local, 'log', ...format, `-S${idField(id)}`, ref, '--', ...paths);
  for (const entry of log?.split('\0') ?? []) {
    const [commit, ...changed] = entry.split('\n').filter(Boolean);
    for (const path of changed) {
      const file = await readRecord(local, `${commit}^`, path);
      const stored = file.record.runs.find(({ summary }) => hasRunId(summary, id));
      if (stored) return { ...file, ref, stored, summary: stored.summary };
    }
  }
  return undefined;
}

/** The CLI has no state key, so it checks a file's checksum and not its signature. */
async function readRecord({ git }: LocalRepository, ref: string, path: string): Promise<RecordFile> {
  const { exitCode, stdout } = await git.attempt(['cat-file', 'blob', `${ref}:${path}`]);
  if (exitCode !== 0) return { ref, path, record: emptyRecord(), warnings: [] };
  const { state, warnings } = decodeState(new Map([[path, stdout]]), path, { keys: [], scope: '' });
  const damaged = `${path} in ${ref} is damaged or was edited, so its runs cannot be shown.`;
  return { ref, path, record: state.record, warnings: warnings.length > 0 ? [damaged] : [] };
}
