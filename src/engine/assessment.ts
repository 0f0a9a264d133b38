// A check returns one assessment for each of its parts. verdict.ts decides the verdict from assessments and findings.

/** A failing test, or a linter's error. */
export interface FailureCause {
  name: string;
  message?: string;
  path?: string;
  line?: number;
}

/** The result of one part of a check, such as one project's tests or one lint command, on one tree. */
export interface Assessment {
  /** Identifies the part, so that its results on different trees can be compared. */
  id: string;
  /** What ran, as a report lists it. For example: "41 tests", "eslint" or "secret scan". */
  name: string;
  kind?: 'tests' | 'lint';
  /**
   * - `flaky`: it failed, and then passed on a rerun.
   * - `preexisting`: it fails, and fails in the same way on the merge base.
   * - `absent`: the repository has nothing to run.
   * - `failed`: the change made it worse.
   * - `unchecked`: it should have run and could not, or its result cannot be compared with the merge base's.
   */
  outcome: 'passed' | 'flaky' | 'preexisting' | 'absent' | 'failed' | 'unchecked';
  /** A clause without a full stop, such as "2 tests also fail on main (adds, rounds)". */
  summary: string;
  /** What to do next, in whole sentences. */
  remedy?: string;
  causes?: FailureCause[];
  /** The tests that failed and then passed on a rerun, or the command if its output names no tests. */
  flakyTests?: string[];
  /** The lines of a command's output that show the error. */
  excerpt?: string;
  /** If this part could not run, the commit status does not pass even with `on_unchecked: pass`. */
  mandatory?: boolean;
  /** No edit to the code can correct this failure, so no repair is tried. An example is an outdated lockfile. */
  needsPerson?: boolean;
  /** The patched tree that was assessed. Unset if the pull request's own commit was assessed. */
  tree?: string;
}

/** The fields of an assessment that come from comparing a result with the merge base's result. */
export type AssessmentResult = Omit<Assessment, 'id' | 'name' | 'kind' | 'tree'>;

/** Whether the assessment keeps the commit from passing. */
export function blocksVerdict({ outcome }: Pick<Assessment, 'outcome'>): boolean {
  return outcome === 'failed' || outcome === 'unchecked';
}

/**
 * The assessments that apply to the pull request's own commit or, with `tree`, to the commit that has Sluice's patch.
 * A part that did not run again on the patch keeps the result that it had on the pull request's commit.
 */
export function applicableAssessments(assessments: readonly Assessment[], tree?: string): Assessment[] {
  const onPatch = tree === undefined ? [] : assessments.filter((assessment) => assessment.tree === tree);
  const replaced = new Set(onPatch.map(({ id }) => id));
  const onHead = assessments.filter((assessment) => assessment.tree === undefined && !replaced.has(assessment.id));
  return [...onHead, ...onPatch];
}

/** Finds an assessment that fails on the patched `tree`, but does not fail on the pull request's own commit. */
export function findBrokenByPatch(assessments: readonly Assessment[], tree: string): Assessment | undefined {
  const onHead = applicableAssessments(assessments);
  const failingOnHead = new Set(onHead.filter(blocksVerdict).map(({ id }) => id));
  return assessments.find((item) => item.tree === tree && item.outcome === 'failed' && !failingOnHead.has(item.id));
}
