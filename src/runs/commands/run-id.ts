// Commands accept a run's id, or its first characters, wherever they accept the name of a pipeline.

import { isFinalStatus, type Run } from '../../engine/run.ts';
import { latestRuns, type RunSummary, type SubjectRecord } from '../../store/record.ts';
import { didYouMean } from '../../text/closest-name.ts';

/** Whether the text could be a run's id, or enough of its start. */
export function looksLikeRunId(text: string): boolean {
  return /^[0-9a-f]{4,}$/i.test(text);
}

/** The summaries of all runs that the record still knows, including the archived ones. */
export function listSummaries({ summaries, runs }: SubjectRecord): RunSummary[] {
  return [...summaries, ...runs.map(({ summary }) => summary)];
}

export function hasRunId({ id }: RunSummary, given: string): boolean {
  return looksLikeRunId(given) && id.startsWith(given.toLowerCase());
}

export function describeAmbiguousId(given: string, matches: RunSummary[]): string {
  return `Several runs have an id that starts with ${given}: ${matches.map(({ id }) => id).join(', ')}. Give a whole id.`;
}

/** The message for a name that is neither the pipeline nor the id of one of `runs`. */
export function describeUnknownRun(given: string, runs: Run[]): string {
  const isId = looksLikeRunId(given);
  const names = runs.map(({ id, plan }) => (isId ? id : plan.pipeline));
  const problem = isId ? `There is no run ${given} here.` : `${given} has no run here.`;
  return names.length > 0 ? `${problem} ${didYouMean(given, names)}` : problem;
}

export function describeEndedRun({ id, pipeline, status }: RunSummary): string {
  return `The run ${id} of ${pipeline} has already ended, with the status "${status}".`;
}

/**
 * Finds the run that a command names by its id. Returns undefined if `given` is not the id of a run, and a `reason` if
 * no command can act on that run. The name of a pipeline always means that pipeline.
 */
export function findRunById(record: SubjectRecord, given: string): RunSummary | { reason: string } | undefined {
  const summaries = listSummaries(record);
  if (summaries.some(({ pipeline }) => pipeline === given)) return undefined;
  const matches = summaries.filter((summary) => hasRunId(summary, given));
  const [match] = matches;
  if (matches.length > 1) return { reason: describeAmbiguousId(given, matches) };
  if (!match || latestRuns(record).some(({ summary }) => summary === match)) return match;
  const state = isFinalStatus(match.status) ? describeEndedRun(match) : `The run ${match.id} has been replaced.`;
  return { reason: `${state} \`status\` shows the current runs.` };
}
