/** The difference between the head's tree and `tree`. */
export interface Patch {
  tree: string;
  digest: string;
  files: { path: string; additions: number; deletions: number }[];
  /** The start of the diff, for people. The store keeps the exact bytes. */
  preview: string;
  cut: boolean;
}
