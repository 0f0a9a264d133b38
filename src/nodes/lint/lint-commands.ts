// Runs the repository's own lint commands, such as `npm run lint`. Their exit code can fail the check. The linters in
// lint-engines.ts differ in that Sluice chooses to run them, so only their findings count.

import type { Assessment, AssessmentResult } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { listNodes } from '../../engine/run.ts';
import { CommandRefusedError } from '../../policy/commands.ts';
import { pluralize } from '../../text/format.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { outputDirectory } from '../../toolchain/linters/invocations.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import { readLintOutput } from '../../toolchain/reports/lint-text/lint-output.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import { type CommandResult, LimitExceeded } from '../../workspace/command.ts';
import type { CommandContext, NodeContext } from '../node-context.ts';
import type { BaselineTree } from '../shared/baseline.ts';
import { createBaselineRunner } from '../shared/compare-with-baseline.ts';
import { assessMissingProgram, findMergeRemedy, formatCommand } from '../shared/remedies.ts';
import {
  assessSetupOrBuildFailure,
  type BuildTarget,
  isSetupOrBuildFailure,
  withBuiltFolder,
} from '../shared/setup-and-build.ts';
import {
  type BaselineFinding,
  type ClassifiedFindings,
  classifyFindings,
  isOnChangedLines,
  readChangedFiles,
  toBaselineFindings,
} from './new-findings.ts';

const ASSESSMENT_ID_PREFIX = 'lint commands in ';

interface LintResult {
  assessments: Assessment[];
  /** The findings that the change caused, and the old findings on lines that it edited. */
  findings: RawFinding[];
  /** The scripts of the commands that passed, and whose output shows that they found nothing at all. */
  cleanScripts: string[];
}

/** Lints one project on one tree, and compares the result with the baseline. It runs the commands only once. */
export type LintAssessor = (tree: string, project: Project, baseline: BaselineTree | undefined) => Promise<LintResult>;

export function createLintAssessor(context: CommandContext): LintAssessor {
  const { workspace } = context;
  const runWithBaseline = createBaselineRunner<LintRun, LintBaseline>(context, {
    phase: 'lint',
    run: (tree, project, commands) =>
      withBuiltFolder(context, lintTarget(tree, project, commands), async (folder) => {
        const runs: LintRun[] = [];
        for (const command of commands) runs.push(...(await runLintCommand(context, folder, tree, command)));
        return runs;
      }),
    isFailure: ({ exitCode }) => exitCode !== 0,
    async toBaseline({ command, exitCode, missing, findings }, tree) {
      const known = await toBaselineFindings(workspace.files(tree), findings);
      return { script: command.script, exitCode, missing, known };
    },
    isCacheable: ({ missing }) => !missing,
    cacheInputs: (commands) => ['lint', commands],
  });
  const needsBaseline = ({ exitCode, findings }: LintRun): boolean => exitCode !== 0 || findings.length > 0;

  return async (tree, project, baseline) => {
    const id = ASSESSMENT_ID_PREFIX + project.path;
    const assessments: Assessment[] = [];
    const findings: RawFinding[] = [];
    const cleanScripts: string[] = [];
    try {
      const { runs, baselines: all } = await runWithBaseline(tree, project, baseline, needsBaseline);
      const changed = await readChangedFiles(workspace, baseline?.tree ?? workspace.mergeBase, tree);
      for (const run of runs) {
        if (run.isClean) cleanScripts.push(run.command.script);
        const sameScript = all?.filter(({ script }) => script === run.command.script);
        const baselines = sameScript?.length ? sameScript : all;
        const known = baselines?.flatMap((each) => each.known) ?? [];
        const classified = await classifyFindings(run.findings, { files: workspace.files(tree), changed, known });
        const result = compareLintRun(run, { classified, baselines, phrase: baseline?.phrase });
        const remedy = run.exitCode !== 0 && (await findMergeRemedy(context, run.command));
        assessments.push({ id, name: formatCommand(run.command), kind: 'lint', ...result, ...(remedy && { remedy }) });
        if (baselines) findings.push(...classified.added, ...classified.edited);
        else findings.push(...run.findings.filter((finding) => isOnChangedLines(finding, changed)));
      }
    } catch (error) {
      if (!isSetupOrBuildFailure(error)) throw error;
      const target = lintTarget(tree, project.path, project.lint);
      const result = await assessSetupOrBuildFailure(context, error, target, baseline);
      assessments.push({ id, name: 'lint', kind: 'lint', ...result });
    }
    return { assessments, findings, cleanScripts };
  };
}

/** Lints a tree with only those lint commands that another node of this run has run. */
export async function lintLikeEarlierNodes(
  context: CommandContext,
  tree: string,
  baseline: BaselineTree | undefined,
  assess = createLintAssessor(context),
): Promise<{ assessments: Assessment[]; findings: RawFinding[] }> {
  const earlier = listNodes(context.run).flatMap(({ result }) => result?.assessments ?? []);
  const linted = earlier.filter(({ outcome }) => outcome !== 'unchecked').map(({ id }) => id);
  const assessments: Assessment[] = [];
  const findings: RawFinding[] = [];
  for (const project of (await context.findProjects(tree)).affected) {
    if (!linted.includes(ASSESSMENT_ID_PREFIX + project.path)) continue;
    const result = await assess(tree, project, baseline);
    assessments.push(...result.assessments);
    findings.push(...result.findings);
  }
  return { assessments, findings };
}

/** Returns a function that calls `lintLikeEarlierNodes`, and runs the commands at most once on each tree. */
export function createPatchLinter(
  context: CommandContext,
): (tree: string, baseline?: BaselineTree | undefined) => Promise<Assessment[]> {
  const assess = createLintAssessor(context);
  return async (tree, baseline) => (await lintLikeEarlierNodes(context, tree, baseline, assess)).assessments;
}

export function lintTarget(tree: string, project: string, commands: ProjectCommand[]): BuildTarget {
  return { tree, project, build: commands.some(({ needsBuild }) => needsBuild) };
}

/** Returns one run, or none if the command is skipped. */
async function runLintCommand(
  context: NodeContext,
  folder: WorkFolder,
  tree: string,
  command: ProjectCommand,
): Promise<LintRun[]> {
  const { ifInstalled, script } = command;
  try {
    const result = await folder.run(command);
    const { exitCode, stdout, log, fullLog } = result;
    if (exitCode !== 0 && ifInstalled) {
      const probe = await folder.run({ ...command, script: `command -v ${shellQuote(ifInstalled)}` });
      if (probe.exitCode !== 0) {
        context.reportSkipped(formatCommand(command), `${ifInstalled} is not installed`);
        return [];
      }
    }
    const name = script.trim().split(/\s+/).slice(0, 3).join(' ');
    const files = context.workspace.files(tree);
    const origin = { name, root: folder.root, directory: outputDirectory(command), files };
    const findings = await readLintOutput(fullLog?.toString() ?? `${stdout}\n${log}`, origin);
    if (exitCode === 0) return [{ command, exitCode, findings, isClean: !findings.length && isQuiet(command, result) }];
    const excerpt = errorExcerpt(log.replaceAll(`${folder.root}/`, ''));
    return [{ command, exitCode, findings, excerpt, missing: missingProgram(result) }];
  } catch (error) {
    if (error instanceof LimitExceeded) return [{ command, exitCode: 1, findings: [], excerpt: error.message }];
    if (!(error instanceof CommandRefusedError)) throw error;
    context.reportSkipped(formatCommand(command), error.message);
    return [];
  }
}

/** A redirection, a pipe to anything but `xargs`, or an option such as `--output-file` can keep findings from the log. */
const MAY_HIDE_FINDINGS = /[>;]|\| *(?! |xargs)|\s(-[ofq]|--(output|format|report|silent|quiet))/;

/** Returns false if the command may have found something that its log does not show, or shows in an unknown format. */
function isQuiet({ script, definition = '' }: ProjectCommand, { log }: CommandResult): boolean {
  // npm prints the name and the text of a script on lines that start with ">".
  const lines = log.split('\n').filter((line) => line.trim() && !line.startsWith('> '));
  const isShortAndHarmless = lines.length <= 2 && !/warn|error|problem/i.test(lines.join());
  return isShortAndHarmless && !MAY_HIDE_FINDINGS.test(`${script} ${definition}`);
}

/** The result of one lint command on one tree. */
interface LintRun {
  command: ProjectCommand;
  exitCode: number;
  findings: RawFinding[];
  isClean?: boolean;
  excerpt?: string;
  /** A program that the command needs and that is not installed. */
  missing?: string;
}

/** The summary of a `LintRun` on the baseline tree. It is cached, so its fields must keep their names. */
interface LintBaseline {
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

/** Decides whether a change made the result of one lint command worse. */
function compareLintRun(run: LintRun, { classified, baselines, phrase }: LintComparison): AssessmentResult {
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
