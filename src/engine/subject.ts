/** What a run is about, at one head commit: a pull request, a local branch, or a repository's default branch. */
export interface RunSubject {
  pull?: number;
  /** The issue that asked for a run on the default branch. */
  issue?: number;
  /** The change is empty, fixes become pull requests, and the run keeps its head however far the branch moves on. */
  onDefaultBranch?: boolean;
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

export function isLocalSubject(subject: RunSubject): boolean {
  return subject.pull === undefined && !subject.onDefaultBranch;
}

/** Whether a run on `head` still speaks for the subject as it is now. */
export function isCurrentHead(subject: RunSubject, head: string): boolean {
  return subject.head === head || subject.onDefaultBranch === true;
}
