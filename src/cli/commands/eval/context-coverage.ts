// What a reviewing model would be shown of a pull request. No model is called.
import { groupSections } from '../../../context/build.ts';
import { lineRange } from '../../../context/lines.ts';
import { rateChange } from '../../../context/rating.ts';
import { SluiceError } from '../../../errors.ts';
import { readScope } from '../../../nodes/review/scope.ts';
import type { Configuration } from '../../../pipeline/config/configuration.ts';
import { openWorkspace, type WorkspaceSource } from '../../../workspace/workspace.ts';
import type { Label } from './cases.ts';

export interface Reach {
  labelledLines: number;
  shownLines: number;
  /** Of the code in one reviewer's prompts, estimated. */
  tokens: number;
  /** The labels of which a line is not shown. */
  unseen: Label[];
}

/** For a review of the changed files, at the depth that the rating picks. */
export async function measureReach(
  source: WorkspaceSource,
  { labels, configuration, folder }: { labels: Label[]; configuration: Configuration; folder: string },
): Promise<Reach> {
  const workspace = await openWorkspace(source, folder, () =>
    Promise.reject(new SluiceError('internal', 'Building a context runs no command.')),
  );
  const tree = workspace.headTree;
  const routing = await rateChange({
    change: await workspace.change(tree),
    files: workspace.files(tree),
    previous: workspace.files(source.mergeBase),
    ignore: configuration.ignore,
  });
  const reader = { workspace, tree, configuration, run: { routing }, leaveOut: (): void => {} };
  const { sources, sections, options } = await readScope(reader, {});
  const groups = await groupSections(sources, sections, options);
  const isShown = (path: string, line: number): boolean =>
    sections.some((section) => section.path === path && section.shown.some(([from, to]) => from <= line && line <= to));
  const lines = labels.map(({ path, line, endLine }) => lineRange(line, endLine).map((one) => isShown(path, one)));
  return {
    labelledLines: lines.flat().length,
    shownLines: lines.flat().filter(Boolean).length,
    tokens: groups.reduce((sum, group) => sum + group.tokens, 0),
    unseen: labels.filter((_, index) => lines[index]?.includes(false)),
  };
}
