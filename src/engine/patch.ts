/** A change that Sluice proposes: the difference between the head commit's tree and `tree`. */
export interface Patch {
  tree: string;
  /** The short id of this patch on this commit. Approvals refer to it. */
  digest: string;
  files: { path: string; additions: number; deletions: number }[];
  /** The start of the diff, for display. The store keeps the exact bytes. */
  preview: string;
  /** Whether `preview` is truncated. */
  cut: boolean;
}
