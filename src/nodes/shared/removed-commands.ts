// A pull request must not pass by removing or weakening the command that would have failed it.

import { unique } from '../../collections.ts';
import type { Assessment } from '../../engine/assessment.ts';
import type { ProjectSettings } from '../../pipeline/config/configuration.ts';
import { abbreviateList } from '../../text/format.ts';
import { compareCommands } from '../../toolchain/projects/compare-commands.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import type { NodeContext } from '../node-context.ts';
import type { BaselineTree } from './baseline.ts';
import { formatCommand } from './remedies.ts';
import { matchesTarget } from './source-files.ts';

/** Returns an assessment for each project whose test or lint commands check less in `tree` than in the baseline. */
export async function assessRemovedCommands(
  context: NodeContext,
  options: { phase: 'test' | 'lint'; tree: string; baseline: BaselineTree; settings?: ProjectSettings },
): Promise<Assessment[]> {
  const { phase, tree, baseline, settings } = options;
  const { all: before } = await context.findProjects(baseline.tree, settings);
  const { all: after } = await context.findProjects(tree, settings);
  const files = await context.workspace.files(tree).list();
  // A project that the change adds may be an old project that was moved or split.
  const addedProjects = after.filter(({ path }) => !before.some((project) => project.path === path));
  const addedCommands = addedProjects.flatMap((project) => project[phase]);

  const assessments: Assessment[] = [];
  for (const { path, [phase]: commands } of before) {
    const isDeleted = path !== '.' && !files.some((file) => matchesTarget(file, path));
    const remaining = after.find((project) => project.path === path)?.[phase] ?? [];
    // Each ecosystem is compared separately, because Python tests do not replace JavaScript tests that were removed.
    for (const ecosystem of unique(commands.map((command) => command.ecosystem))) {
      const isInEcosystem = (each: ProjectCommand) => !ecosystem || !each.ecosystem || each.ecosystem === ecosystem;
      const old = commands.filter(isInEcosystem);
      const successors = (remaining.some(isInEcosystem) ? remaining : addedCommands).filter(isInEcosystem);
      const { lost, gained, hidesFailure } = compareCommands(old, successors);
      const name = abbreviateList(old.map(formatCommand));
      const lostNames = abbreviateList(lost.map((script) => formatCommand({ script, directory: path })));
      const kind = phase === 'test' ? 'tests' : 'lint';
      const common = { id: `removed ${phase} ${path}`, name, remedy: restoreRemedy(phase), needsPerson: true };
      const add = (outcome: Assessment['outcome'], summary: string) =>
        assessments.push({ ...common, kind, outcome, summary });

      if (isDeleted) context.reportSkipped(name, 'this change deletes the project');
      else if (successors.length === 0) add('failed', `this change removes or empties ${name}`);
      else if (hidesFailure) add('unchecked', `this change lets ${name} succeed whatever it finds`);
      else if (lost.length === 0) continue;
      else if (gained.length === 0) add('unchecked', `this change stops ${lostNames} from running`);
      else context.reportSkipped(lostNames, `it runs ${baseline.phrase}, and this change replaces it`);
    }
  }
  return assessments;
}

export function restoreRemedy(phase: 'test' | 'lint'): string {
  return `Restore it. If the removal is intended, a maintainer can set \`${phase}:\` in .github/sluice.yml on the default branch, to another command or to false.`;
}
