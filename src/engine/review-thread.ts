// The review thread in which a maintainer wrote a command, as it was at that moment. It is plain data that can be stored.

export interface ThreadComment {
  author: string;
  authorKind: 'sluice' | 'bot' | 'person';
  body: string;
}

export interface ReviewThread {
  /** The id of the thread's first comment. */
  id: number;
  path: string;
  /** The commit on which the thread was started. The lines refer to that commit, which may be older than the head. */
  commit?: string;
  /** The first and the last line. They are unset if the thread is about the whole file. */
  startLine?: number;
  line?: number;
  /** True if the lines were deleted by the pull request, so that their numbers refer to the base. */
  isOnDeletedLines?: boolean;
  diffHunk?: string;
  /** The comments before the command, oldest first. The comment with the command is not among them. */
  comments: ThreadComment[];
  /** How many earlier comments are left out, because they were edited after the command was written. */
  editedLater: number;
  /** Set if the thread's first comment is Sluice's report of a finding. */
  fingerprint?: string;
}
