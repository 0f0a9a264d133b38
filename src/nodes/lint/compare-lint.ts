// Decides whether a change made the result of one lint command worse. These functions do no I/O.

import type { AssessmentResult } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { pluralize } from '../../text/format.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { assessMissingProgram, formatCommand } from '../shared/remedies.ts';
import type { BaselineFinding, ClassifiedFindings } from './new-findings.ts';

/** The result of one lint command on one tree. */
export interface LintRun {
  command: ProjectCommand;
  exitCode: number;
  findings: RawFinding[];
  excerpt?: string;
  /** A program that the command needs and that is not installed. */
  missing?: string;
}

/** The summary of a `LintRun` on the baseline tree. It is cached, so its fields must keep their names. */
export interface LintBaseline {
  script: string;
  exitCode: number;
  missing?: string;
  known: BaselineFinding[];
}

interface LintComparison {
  classified: ClassifiedFindings;
  /** Empty if there is nothing to compare with. Undefined if set-up or the build fails on the baseline tree. */
  baselines: LintBaseline[] | undefined;
  /** See `BaselineTree.phrase`. */
  phrase?: string;
}

export function compareLintRun(run: LintRun, { classified, baselines, phrase }: LintComparison): AssessmentResult {
  const { exitCode, missing, excerpt, findings } = run;
  const command = formatCommand(run.command);
  if (exitCode === 0) return { outcome: 'passed', summary: `${command} passed` };

  const failing = baselines?.filter((baseline) => baseline.exitCode !== 0) ?? [];
  const passesOnBaseline = failing.length === 0 && baselines?.some(({ script }) => script === run.command.script);
  if (missing && !passesOnBaseline) return assessMissingProgram(command, missing, excerpt);

  const newErrors = findNewErrors(run.command, classified);
  const count = newErrors.length > 0 ? ` with ${pluralize(newErrors.length, 'new finding')}` : '';
  const isComparable = baselines && findings.length > 0 && failing.every(({ known }) => known.length > 0);
  if ((baselines && failing.length === 0) || (isComparable && newErrors.length > 0)) {
    return { outcome: 'failed', summary: `${command} fails${count}`, excerpt };
  }
  // A linter that crashes after printing its first findings usually ends with a different exit code.
  const hasSameExitCode = failing.some((baseline) => baseline.exitCode === exitCode);
  if (isComparable && hasSameExitCode && !run.command.callsSeveralTools) {
    return { outcome: 'preexisting', summary: `${command} also fails ${phrase}, and has no new error` };
  }
  const onBaseline = baselines ? `${phrase} too` : `cannot run ${phrase}`;
  const summary = `${command} fails here and ${onBaseline}, so the failures cannot be compared`;
  const remedy =
    'Fix the failure on the base branch, or set `lint:` in .github/sluice.yml to a command that prints `file:line: message`, or to false.';
  return { outcome: 'unchecked', summary, remedy, excerpt };
}

/**
 * Returns the new findings that can make the command fail. If there are old errors, a new warning is not the cause,
 * unless the command fails on warnings. Python's linters, whose rules look like `E501`, fail on every finding.
 */
function findNewErrors(
  { definition, script }: ProjectCommand,
  { added, old, edited }: ClassifiedFindings,
): RawFinding[] {
  const failsOnWarnings = /max-warnings|(deny|error-on|fail-on)[- =]warn|-D ?warnings/.test(definition ?? script);
  const hasOldErrors = [...old, ...edited].some(({ severity }) => severity === 'high');
  if (failsOnWarnings || !hasOldErrors) return added;
  return added.filter(({ severity, rule = '' }) => severity !== 'medium' || /^[A-Z]+\d+$/.test(rule));
}
