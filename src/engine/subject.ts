/** What a run is about: a pull request, or a local branch, at one head commit. */
export interface Subject {
  /** Unset for a local branch. */
  pull?: number;
  title: string;
  author: string;
  branch: string;
  baseBranch: string;
  head: string;
  /** The head lives in another repository, or a dependency bot wrote it: its code is a stranger's. */
  fork: boolean;
  draft: boolean;
  labels: string[];
}
