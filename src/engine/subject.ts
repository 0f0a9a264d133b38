/** What a run works on, at one head commit: a pull request, a local branch, or a repository's default branch. */
export interface RunSubject {
  /** The number of the pull request. */
  pull?: number;
  /** The number of the issue that requested a run on the default branch. */
  issue?: number;
  /** The run has no diff, its fixes become pull requests, and it stays on its commit when the branch moves. */
  onDefaultBranch?: boolean;
  title: string;
  author: string;
  branch: string;
  baseBranch: string;
  head: string;
  /** The code is untrusted: the head commit is in another repository, or a dependency bot wrote it. */
  fork: boolean;
  /** The branch is in the repository, and a dependency bot wrote it. */
  dependencyBot?: boolean;
  /** The head commit is in a fork, and its author has no commit in the repository yet. */
  newContributor?: boolean;
  /** Set if the run's set-up may not execute install scripts. */
  installScriptsOff?: {
    /** The head has a set-up command that may have install scripts. */
    affectsSetup: boolean;
    /** The pull request changes a manifest or a lockfile. */
    changesDependencies: boolean;
  };
  draft: boolean;
  labels: string[];
}

export function isLocalSubject(subject: RunSubject): boolean {
  return subject.pull === undefined && !subject.onDefaultBranch;
}

/** Whether a run on the commit `head` still applies to the subject in its current state. */
export function isCurrentHead(subject: RunSubject, head: string): boolean {
  return subject.head === head || subject.onDefaultBranch === true;
}
