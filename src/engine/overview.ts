/** What a reviewing node says of the change as a whole. */
export interface ChangeOverview {
  /** A model's two or three sentences on what the change does, in Markdown. */
  summary?: string;
  /** For a large change: its first files, in the order in which to read them. */
  guide?: { files: GuideEntry[]; total: number };
}

export interface GuideEntry {
  path: string;
  additions: number;
  deletions: number;
  /** The definitions that the change adds or alters in this file. */
  names: string[];
}

/** If several nodes have an overview, the first one's counts. */
export function findOverview(nodes: readonly { result?: { overview?: ChangeOverview } }[]): ChangeOverview {
  const overviews = nodes.flatMap(({ result }) => result?.overview ?? []);
  return {
    summary: overviews.find(({ summary }) => summary)?.summary,
    guide: overviews.find(({ guide }) => guide)?.guide,
  };
}
