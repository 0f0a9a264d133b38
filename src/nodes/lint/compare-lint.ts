// Decides whether a change made one lint command's result worse. It is pure.
import type { AssessmentResult } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { pluralize } from '../../text/format.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { formatCommand, installRemedy } from '../shared/remedies.ts';
import type { KnownFinding, SortedFindings } from './new-findings.ts';

export interface LintRun {
  command: ProjectCommand;
  exitCode: number;
  observations: RawFinding[];
  excerpt?: string;
  /** The program that the command needs and the machine lacks. */
  missing?: string;
}

/** What is needed of a command's result on the tree that is compared with. */
export interface Baseline {
  script: string;
  exitCode: number;
  missing?: string;
  known: KnownFinding[];
}

interface Compared {
  sorted: SortedFindings;
  /** Empty if there is nothing to compare with. Undefined if set-up or the build fails on the other tree. */
  earlier: Baseline[] | undefined;
  /** Completes a sentence such as "it also fails …". */
  phrase?: string;
}

export function judgeLint(run: LintRun, { sorted, earlier, phrase }: Compared): AssessmentResult {
  const { exitCode, missing, excerpt, observations } = run;
  const command = formatCommand(run.command);
  if (exitCode === 0) return { outcome: 'passed', summary: `${command} passed` };

  const failing = earlier?.filter((baseline) => baseline.exitCode !== 0) ?? [];
  const worked = failing.length === 0 && earlier?.some(({ script }) => script === run.command.script);
  if (missing && !worked) {
    const summary = `${command} needs ${missing}, which is not installed`;
    return { outcome: 'unchecked', summary, remedy: installRemedy(missing), excerpt };
  }
  const added = sorted.added.filter((each) => canFail(each, run, sorted));
  const news = added.length > 0 ? ` with ${pluralize(added.length, 'new finding')}` : '';
  const failure: AssessmentResult = { outcome: 'failed', summary: `${command} fails${news}`, excerpt };
  if (earlier && failing.length === 0) return failure;

  const comparable = earlier && observations.length > 0 && failing.every(({ known }) => known.length > 0);
  if (comparable && added.length > 0) return failure;
  // A linter that crashes after its first findings usually ends with another exit code.
  const endsAlike = failing.some((baseline) => baseline.exitCode === exitCode);
  if (comparable && endsAlike && !run.command.callsSeveralTools) {
    return { outcome: 'preexisting', summary: `${command} also fails ${phrase}, and has no new error` };
  }
  return {
    outcome: 'unchecked',
    summary: `${command} fails here and ${earlier ? `${phrase} too` : `cannot run ${phrase}`}, so the failures cannot be compared`,
    remedy:
      'Fix the failure on the base branch, or set `lint:` in .github/sluice.yml to a command that prints `file:line: message`, or to false.',
    excerpt,
  };
}

/** A new warning beside old errors is not why the command fails. Python's linters fail on findings of any severity. */
function canFail({ severity, rule = '' }: RawFinding, { command }: LintRun, { old, edited }: SortedFindings): boolean {
  const deniesWarnings = /max-warnings|(deny|error-on|fail-on)[- =]warn|-D ?warnings/.test(
    command.definition ?? command.script,
  );
  const hasOldErrors = [...old, ...edited].some((each) => each.severity === 'high');
  return severity !== 'medium' || deniesWarnings || !hasOldErrors || /^[A-Z]+\d+$/.test(rule);
}
