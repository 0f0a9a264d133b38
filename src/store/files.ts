// The state's files, read and written as a whole.

import { createHash } from 'node:crypto';
import { replayEvents } from '../engine/reducer.ts';
import { isFinalStatus } from '../engine/run.ts';
import { assertShape, damagedFilePath, decodeFile, encodeFile, type Signing } from './envelope.ts';
import { decodeInsightsFile, INSIGHTS_FILE } from './insights-file.ts';
import { renderOverview } from './overview.ts';
import { archiveRun, emptyLedger, emptyRecord, type Ledger, type StoredState, type SubjectRecord } from './record.ts';

export const LEDGER_FILE = 'ledger.json';

/** Of subjects with no open run, only so many stay at the tip. The longest untouched are left to the branch's history. */
const KEPT_SUBJECTS = 500;
const KEPT_WRITES = 100;
const EMPTY_RUN = { summary: {}, events: [], patches: {}, inbox: [] };

export function subjectPath(subject: { pull?: number; issue?: number; branch: string }): string {
  if (subject.pull !== undefined) return `pulls/${subject.pull}.json`;
  if (subject.issue !== undefined) return `issues/${subject.issue}.json`;
  const hash = createHash('sha256').update(subject.branch).digest('hex').slice(0, 8);
  return `branches/${subject.branch.replace(/[^\w.-]+/g, '-').slice(0, 80)}-${hash}.json`;
}

export interface DecodedState {
  state: StoredState;
  /** Damaged files under their new names, to be written with the next change. */
  setAside: Map<string, Buffer>;
  warnings: string[];
}

export function decodeState(files: ReadonlyMap<string, Buffer>, path: string, signing: Signing): DecodedState {
  const setAside = new Map<string, Buffer>();
  const warnings: string[] = [];

  function open<T extends object>(name: string, empty: T, check: (content: T, trusted: boolean) => void): T {
    const bytes = files.get(name);
    if (!bytes) return empty;
    const opened = decodeFile(name, bytes, signing);
    let damage = 'damage' in opened ? opened.damage : undefined;
    if ('content' in opened) {
      try {
        const content = assertShape(empty, opened.content);
        check(content, opened.trusted);
        return content;
      } catch {
        damage = 'its content is not what Sluice writes';
      }
    }
    const target = damagedFilePath(name, bytes);
    setAside.set(target, bytes);
    warnings.push(`${name} in Sluice's state was refused because ${damage}. It is set aside as ${target}.`);
    return empty;
  }

  const ledger = open<Ledger>(LEDGER_FILE, emptyLedger(), (content, trusted) => {
    if (!trusted) Object.assign(content, { authors: [], raises: [], versions: [], dryRuns: [] });
  });
  const record = open<SubjectRecord>(path, emptyRecord(), (content, trusted) => {
    for (const stored of content.runs) replayEvents(assertShape(EMPTY_RUN, stored).events);
    if (trusted) return;
    // Anyone who can push could have written it. It is good enough as history, and for nothing else.
    for (const stored of content.runs) archiveRun(content, stored);
    [content.answers, content.raises, content.stops] = [[], {}, undefined];
    warnings.push(`${path} in Sluice's state is not signed with the state key, so its runs count as history only.`);
  });
  const { knowledge, ...trouble } = decodeInsightsFile(files.get(INSIGHTS_FILE), signing);
  if (trouble.setAside) setAside.set(...trouble.setAside);
  if (trouble.warning) warnings.push(trouble.warning);
  return { state: { ledger, record, insights: knowledge }, setAside, warnings };
}

export function encodeState(
  { ledger, record, insights: knowledge }: StoredState,
  path: string,
  signing: Signing,
  writeId: string,
): Map<string, Buffer | null> {
  const open = record.runs.some(
    ({ summary, lease, unpublished }) => !isFinalStatus(summary.status) || lease || unpublished,
  );
  const subjects = [...ledger.subjects.filter((subject) => subject.path !== path), { path, open }];
  const retired = subjects.filter((subject) => !subject.open).slice(0, -KEPT_SUBJECTS);
  ledger.subjects = subjects.filter((subject) => !retired.includes(subject));
  ledger.writes = [...ledger.writes, writeId].slice(-KEPT_WRITES);
  return new Map([
    ...retired.map((subject): [string, null] => [subject.path, null]),
    [path, encodeFile(path, record, signing)],
    [LEDGER_FILE, encodeFile(LEDGER_FILE, ledger, signing)],
    ...(knowledge ? [[INSIGHTS_FILE, encodeFile(INSIGHTS_FILE, knowledge, signing)] as const] : []),
    ['README.md', Buffer.from(renderOverview(ledger, knowledge))],
  ]);
}
