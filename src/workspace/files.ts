/** The regular files of one git tree. Reading goes through git's objects, so no path or link can lead outside. */
export interface Files {
  /** Sorted paths from the root. Links and submodules are not listed. */
  list(): Promise<string[]>;
  /** Undefined if there is no regular file at `path`. Rejects for a file over the size limit. */
  read(path: string): Promise<Buffer | undefined>;
  /** Lines that match an extended regular expression, in text files under the given path or glob. */
  search(pattern: string, options: { under?: string; limit: number }): Promise<SearchMatch[]>;
}

export interface SearchMatch {
  path: string;
  line: number;
  text: string;
}

/** Files that can be changed. Reads see earlier writes; nothing reaches a disk or another node. */
export interface WritableFiles extends Files {
  /** Applies all of the changes or, rejecting with the reason, none. `null` deletes a file. */
  write(changes: ReadonlyMap<string, Buffer | null>): Promise<void>;
}
