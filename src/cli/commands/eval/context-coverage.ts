// Measures how much of the labelled code a reviewing model would be shown.

import { join } from 'node:path';
import { sum } from '../../../collections.ts';
import { groupSections } from '../../../context/build.ts';
import { lineRange } from '../../../context/lines.ts';
import { rateChange } from '../../../context/rating.ts';
import { SluiceError } from '../../../errors.ts';
import { readScope } from '../../../nodes/review/scope.ts';
import type { Platform } from '../../../runs/ports.ts';
import { openWorkspace } from '../../../workspace/workspace.ts';
import type { EvalLabel } from './cases.ts';

/** How many of the labelled lines a reviewing model would be shown. */
export interface ContextCoverage {
  labelled_lines: number;
  shown_lines: number;
  /** The estimated number of tokens of code in one reviewer's prompts. */
  tokens: number;
  /** The labels that have at least one line that is not shown. */
  unseen: Pick<EvalLabel, 'path' | 'line'>[];
}

/** Builds the context for a review of the changed files, at the depth that the change's rating selects. It calls no model. */
export async function measureContextCoverage(platform: Platform, allLabels: EvalLabel[]): Promise<ContextCoverage> {
  const labels = allLabels.filter(({ line, onBase }) => line > 0 && !onBase);
  const source = await platform.repository.fetchSource(await platform.subject.read());
  const { configuration } = await platform.repository.readConfig();
  const workspace = await openWorkspace(source, join(platform.execution.folder, 'context'), () =>
    Promise.reject(new SluiceError('internal', 'Building a context must not run a command.')),
  );
  const tree = workspace.headTree;
  const routing = await rateChange({
    change: await workspace.change(tree),
    files: workspace.files(tree),
    previous: workspace.files(source.mergeBase),
    ignore: configuration.ignore,
  });
  const reader = { workspace, tree, configuration, run: { routing }, reportSkipped: (): void => {} };
  const { sources, sections, options } = await readScope(reader, {});
  const groups = await groupSections(sources, sections, options);
  const isShown = (path: string, line: number): boolean =>
    sections.some((section) => section.path === path && section.shown.some(([from, to]) => from <= line && line <= to));
  const shownByLabel = labels.map(({ path, line, endLine }) =>
    lineRange(line, endLine).map((number) => isShown(path, number)),
  );
  return {
    labelled_lines: shownByLabel.flat().length,
    shown_lines: shownByLabel.flat().filter(Boolean).length,
    tokens: sum(groups.map((group) => group.tokens)),
    unseen: labels.filter((_, index) => shownByLabel[index]?.includes(false)).map(({ path, line }) => ({ path, line })),
  };
}
