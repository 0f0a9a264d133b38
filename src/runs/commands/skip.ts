// A maintainer skips a commit with `/sluice skip` or the label `sluice:skip`. The skip is stored with that commit, so
// it does not apply to the next one.

import { type MaintainerSkip, markHandled, type SubjectRecord } from '../../store/record.ts';
import { closestName } from '../../text/closest-name.ts';
import type { IntentOf } from '../intent.ts';
import type { JobContext } from '../ports.ts';

const MAX_REMEMBERED_SKIPS = 10;

/** Stores the command's skip. Returns the reason if the command is refused. */
export async function recordSkipCommand(job: JobContext, intent: IntentOf<'skip'>): Promise<string | undefined> {
  const { platform, config, subject } = job;
  const { person, pipeline: firstWord, reason } = intent;
  if (subject.pull === undefined || !subject.open) return 'Only the commit of an open pull request can be skipped.';
  // A first word that names no pipeline is the start of the reason.
  const pipeline = firstWord && config.pipelines.has(firstWord) ? firstWord : undefined;
  const similar = firstWord && !pipeline && !reason && closestName(firstWord, config.triggered);
  if (similar) return `Nothing was skipped, because there is no pipeline "${firstWord}". Did you mean "${similar}"?`;
  await platform.store.update('Skip a commit', ({ record }) => {
    if (record.handled.includes(person.id)) return;
    markHandled(record, person.id);
    addSkip(record, { head: subject.head, by: person.by, at: person.at, pipeline });
  });
  return undefined;
}

/** Returns the skips that apply to the head. If the event shows that the label was added on this head, stores that. */
export async function findSkips(
  { platform, subject }: JobContext,
  intent: IntentOf<'start'>,
): Promise<MaintainerSkip[]> {
  const { store } = platform;
  const { head, pull } = subject;
  if (pull === undefined) return [];
  const by = await platform.subject.findWhoSkipped?.(subject);
  const { skips = [] } = (await store.readCached()).record;
  const current = skips.filter((skip) => skip.head === head && (!skip.label || skip.by === by));
  if (!by || intent.skipLabelHead !== head || current.some(({ label }) => label)) return current;
  const skip: MaintainerSkip = { head, by, at: intent.at ?? Date.now(), label: true };
  if (!intent.dryRun) await store.update('Skip a commit', ({ record }) => addSkip(record, skip));
  return [...current, skip];
}

export function describeSkip({ by, label }: MaintainerSkip): string {
  return `${by} ${label ? 'added the label sluice:skip' : 'used /sluice skip'}.`;
}

/** A run that a maintainer asks for ends `/sluice skip` for its pipeline. The label applies until it is removed. */
export function endSkipCommands(record: SubjectRecord, pipeline: string, triggered: string[]): void {
  record.skips &&= record.skips.flatMap((skip) => {
    if (skip.label) return [skip];
    const skipped = skip.pipeline ? [skip.pipeline] : triggered;
    return skipped.filter((name) => name !== pipeline).map((name) => ({ ...skip, pipeline: name }));
  });
}

function addSkip(record: SubjectRecord, skip: MaintainerSkip): void {
  record.skips = [...(record.skips ?? []), skip].slice(-MAX_REMEMBERED_SKIPS);
}
