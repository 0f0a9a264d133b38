// What checks say about a commit. The verdict is decided from these and from the findings.

/** A failing test, or a linter's error. */
export interface FailureCause {
  name: string;
  message?: string;
  path?: string;
  line?: number;
}

/** What one part of a check, such as one project's tests or one lint command, says about one tree. */
export interface Assessment {
  /** The same for the same part on another tree. */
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
  /** The lines of a command's output that show the error. */
  excerpt?: string;
  /** `on_unchecked: pass` does not waive it. */
  mandatory?: boolean;
  /** Set if it is about a tree that holds Sluice's patch. Unset if it is about the pull request's own commit. */
  tree?: string;
}

/** The part of an assessment that follows from comparing results. */
export type AssessmentResult = Omit<Assessment, 'id' | 'name' | 'kind' | 'tree'>;

/** Whether it keeps the commit from passing. */
export function blocksVerdict({ outcome }: Pick<Assessment, 'outcome'>): boolean {
  return outcome === 'failed' || outcome === 'unchecked';
}

/**
 * The assessments that apply to the pull request's own commit or, with `tree`, to the commit that has Sluice's patch.
 * A part that did not run again on the patch keeps the result that it had on the pull request's commit.
 */
export function applicableAssessments(all: readonly Assessment[], tree?: string): Assessment[] {
  const ofPatch = tree === undefined ? [] : all.filter((each) => each.tree === tree);
  const replaced = new Set(ofPatch.map(({ id }) => id));
  return [...all.filter((each) => each.tree === undefined && !replaced.has(each.id)), ...ofPatch];
}

/** An assessment that fails on the patched `tree` and does not fail on the pull request's own commit. */
export function findBrokenByPatch(all: readonly Assessment[], tree: string): Assessment | undefined {
  const failsWithout = (id: string): boolean =>
    applicableAssessments(all).some((own) => own.id === id && blocksVerdict(own));
  return all.find((each) => each.tree === tree && each.outcome === 'failed' && !failsWithout(each.id));
}
