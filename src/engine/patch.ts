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

/** A report shows at most this many bytes of a diff. */
export const MAX_SHOWN_DIFF_BYTES = 20_000;

/** Whether a person could make the whole change from the diff that a report shows. */
export function isShownWhole({ preview, cut }: Patch): boolean {
  const hasChangeWithoutLines = /^(Binary files |rename from |old mode )/m.test(preview);
  return !cut && Buffer.byteLength(preview) <= MAX_SHOWN_DIFF_BYTES && !hasChangeWithoutLines;
}

/** The patches of one or more parallel nodes, as one patch. */
export interface CombinedPatch {
  patch: Patch;
  /** The trees of the patches that it consists of. */
  parts: string[];
  /** The tree that the run had pushed. Unless they conflict, `patch` then has only the changes on top of that tree. */
  onto?: string;
  /** The nodes whose patch it could not be combined with. */
  conflictsWith?: string[];
}

/** Where a whole patch is kept for a person. */
export interface SavedPatch {
  /** A shell command that applies the patch to a checkout. */
  command: string;
  /** The path of the file, in a local run. */
  file?: string;
  /** The web page of the file. */
  url?: string;
}

/** What a job has prepared for the patches that the run does not push. */
export interface CollectedPatches {
  combined: CombinedPatch[];
  /** By the patch's tree. */
  saved: Record<string, SavedPatch>;
  /** In a local run: why a person must approve an offered patch before it is applied, by the patch's tree. */
  approvalReasons: Record<string, string[]>;
}
