// Converts between the state in memory and the files on the state branch.

import { unique } from '../collections.ts';
import { replayEvents } from '../engine/reducer.ts';
import { isFinalStatus } from '../engine/run.ts';
import { sha256 } from '../hash.ts';
import type { InsightsData } from '../insights/data.ts';
import { renderInsightsPage } from '../insights/markdown.ts';
import { debugError } from '../log.ts';
import { formatUsd } from '../text/format.ts';
import { escapeMarkdown, markdownTable } from '../text/markdown.ts';
import { assertShape, damagedFilePath, decodeFile, encodeFile, type Signing, STATE_FORMAT } from './envelope.ts';
import { decodeInsightsFile, INSIGHTS_FILE } from './insights-file.ts';
import { archiveRun, emptyLedger, emptyRecord, type Ledger, type StoredState } from './record.ts';
import { type FileNames, fromStoredNames, LEDGER_NAMES, RECORD_NAMES, toStoredNames } from './stored-names.ts';

export const LEDGER_FILE = 'ledger.json';

/** The most files to keep for subjects with no unfinished run. The least recently written remain only in git history. */
const MAX_FINISHED_SUBJECTS = 500;
const MAX_WRITE_IDS = 100;
const MAX_REPOSITORY_NAMES = 10;
const EMPTY_RUN = { summary: {}, events: [], patches: {}, inbox: [] };

export function subjectPath(subject: { pull?: number; issue?: number; branch: string }): string {
  if (subject.pull !== undefined) return `pulls/${subject.pull}.json`;
  if (subject.issue !== undefined) return `issues/${subject.issue}.json`;
  const hash = sha256(subject.branch, 8);
  return `branches/${subject.branch.replace(/[^\w.-]+/g, '-').slice(0, 80)}-${hash}.json`;
}

export interface DecodedState {
  state: StoredState;
  /** Damaged files under their new names, to be written with the next change. */
  setAside: Map<string, Buffer>;
  warnings: string[];
}

export function decodeState(files: ReadonlyMap<string, Buffer>, path: string, given: Signing): DecodedState {
  const signing = { ...given };
  const setAside = new Map<string, Buffer>();
  const warnings: string[] = [];

  /** `prepare` checks and adjusts the content. A missing or damaged file reads as `empty`. */
  function decode<T extends object>(
    name: string,
    empty: T,
    names: FileNames,
    prepare: (content: T, trusted: boolean) => void,
  ): T {
    const bytes = files.get(name);
    if (!bytes) return empty;
    const file = decodeFile(name, bytes, signing);
    if ('content' in file) {
      try {
        const content = assertShape(empty, fromStoredNames(file.content, names));
        prepare(content, file.trusted);
        return content;
      } catch (error) {
        debugError(`reading ${name}`, error);
      }
    }
    const damage = 'damage' in file ? file.damage : 'its content is not what Sluice writes';
    const target = damagedFilePath(name, bytes);
    setAside.set(target, bytes);
    warnings.push(`${name} in Sluice's state was refused because ${damage}. It is set aside as ${target}.`);
    return empty;
  }

  // Anyone who can push could have written an unsigned file, so it is used as history and grants nothing.
  const ledger = decode(LEDGER_FILE, emptyLedger(), LEDGER_NAMES, (content, trusted) => {
    if (!trusted)
      Object.assign(content, { authors: [], raises: [], versions: [], dryRuns: [], repositoryNames: undefined });
  });
  signing.formerScopes = ledger.repositoryNames;
  const record = decode(path, emptyRecord(), RECORD_NAMES, (content, trusted) => {
    for (const stored of content.runs) replayEvents(assertShape(EMPTY_RUN, stored).events);
    if (trusted) return;
    for (const stored of content.runs) archiveRun(content, stored);
    Object.assign(content, { answers: [], raises: {}, stops: undefined, withdrawals: undefined });
    warnings.push(`${path} in Sluice's state is not signed with the state key, so its runs count as history only.`);
  });
  const { insights, damagedFile, warning } = decodeInsightsFile(files.get(INSIGHTS_FILE), signing);
  if (damagedFile) setAside.set(...damagedFile);
  if (warning) warnings.push(warning);
  return { state: { ledger, record, insights }, setAside, warnings };
}

/** Also records the write in the ledger. A `null` in the result deletes that file. */
export function encodeState(
  { ledger, record, insights }: StoredState,
  path: string,
  signing: Signing,
  writeId: string,
): Map<string, Buffer | null> {
  const open = record.runs.some((run) => !isFinalStatus(run.summary.status) || run.lease || run.unpublished);
  const subjects = [...ledger.subjects.filter((subject) => subject.path !== path), { path, open }];
  const retired = subjects.filter((subject) => !subject.open).slice(0, -MAX_FINISHED_SUBJECTS);
  ledger.subjects = subjects.filter((subject) => !retired.includes(subject));
  if (signing.keys.length > 0)
    ledger.repositoryNames = unique([...(ledger.repositoryNames ?? []), signing.scope]).slice(-MAX_REPOSITORY_NAMES);
  ledger.writes = [...ledger.writes, writeId].slice(-MAX_WRITE_IDS);
  return new Map([
    ...retired.map((subject): [string, null] => [subject.path, null]),
    [path, encodeFile(path, toStoredNames(record, RECORD_NAMES), signing)],
    [LEDGER_FILE, encodeFile(LEDGER_FILE, toStoredNames(ledger, LEDGER_NAMES), signing)],
    ...(insights ? [[INSIGHTS_FILE, encodeFile(INSIGHTS_FILE, insights, signing)] as const] : []),
    ['README.md', Buffer.from(renderOverview(ledger, insights))],
  ]);
}

/** The README that people see when they open the state branch. */
function renderOverview({ outcomes }: Ledger, insights?: InsightsData): string {
  const rows = outcomes.map(({ pipeline, status, runs, spentUsd }) => [
    escapeMarkdown(pipeline),
    status,
    String(runs),
    formatUsd(spentUsd),
  ]);
  return `<!-- format: ${STATE_FORMAT} -->
# Sluice's state

Sluice keeps its runs, the patches that wait for approval, what it has spent and what it has learned on this branch.
Do not merge or edit it. Deleting it does not affect your code, but all of this information is then lost.

${rows.length > 0 ? markdownTable(['Pipeline', 'Outcome', 'Runs', 'Cost'], rows) : 'No run has finished yet.'}
${insights ? `\n${renderInsightsPage(insights)}\n` : ''}`;
}
