// Finds the output of the failed step in a GitHub Actions job's log.

import { sanitizeText, truncateStart } from '../../text/plain.ts';

export interface FailedStepLog {
  /** The step's first line in the log, such as "Run npm test". It is undefined if the log has no steps. */
  title?: string;
  /** The end of what the step printed. It is not redacted. */
  output: string;
}

const MAX_OUTPUT_BYTES = 60_000;
const TIMESTAMP = /^\ufeff?\d{4}-\d\d-\d\dT[\d:.]+Z ?/gm;
const STEP_START = /^(?=##\[group\]Run |Post job cleanup\.)/m;
/** The runner first prints a step's script, shell and variables as one group. */
const STEP_HEADER = /^##\[group\](Run .*)\n(?:[\s\S]*?^##\[endgroup\]\n)?/m;
const RUNNER_CHECKOUT = /(?:\/home\/runner\/work|\/Users\/runner\/work|\/__w)\/[^/\s]+\/[^/\s]+\//g;

/** A step that is allowed to fail logs an error too, so a step whose title is in `expectedTitles` is preferred. */
export function readFailedStep(log: string, expectedTitles: string[] = []): FailedStepLog {
  const text = sanitizeText(log).replace(TIMESTAMP, '');
  const steps = text.split(STEP_START).map((part) => ({ part, title: STEP_HEADER.exec(part)?.[1]?.trim() }));
  const failed = steps.filter(({ part }) => /^##\[error\]/m.test(part));
  const step = failed.find(({ title = '' }) => expectedTitles.includes(title)) ?? failed[0];
  const output = (step?.part.replace(STEP_HEADER, '') ?? text)
    .replace(/^##\[(?:endgroup|debug)\].*\n?/gm, '')
    .replace(/^##\[(error|warning)\]/gm, '$1: ')
    .replace(/^##\[\w+\]/gm, '')
    .replace(RUNNER_CHECKOUT, '');
  return { title: step?.title, output: truncateStart(output.trim(), MAX_OUTPUT_BYTES) };
}
