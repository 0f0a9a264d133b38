// A pull request must not pass by removing the command that would have failed it.

import type { Assessment } from '../../engine/assessment.ts';
import type { ProjectSettings } from '../../pipeline/config/configuration.ts';
import { abbreviateList } from '../../text/format.ts';
import { findLinters } from '../../toolchain/linters/find.ts';
import type { Linter } from '../../toolchain/linters/linter.ts';
import { compareCommands } from '../../toolchain/projects/compare-commands.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import type { NodeContext } from '../node-context.ts';
import type { BaselineTree } from './baseline.ts';
import { formatCommand } from './remedies.ts';
import { matchesTarget } from './source-files.ts';

interface Comparison {
  phase: 'test' | 'lint';
  tree: string;
  reference: BaselineTree;
  settings?: ProjectSettings;
}

/** One assessment for each project whose test or lint commands check less in `tree` than in the reference. */
export async function assessRemovedCommands(context: NodeContext, comparison: Comparison): Promise<Assessment[]> {
  const { phase, tree, reference, settings } = comparison;
  const [before, after, paths] = await Promise.all([
    context.findProjects(reference.tree, settings),
    context.findProjects(tree, settings),
    context.workspace.files(tree).list(),
  ]);
  const known = new Set(before.all.map(({ path }) => path));
  // A project that the change adds may be an old one that was moved or split.
  const added = after.all.filter(({ path }) => !known.has(path)).flatMap((project) => project[phase]);

  return before.all.flatMap((project) =>
    [...new Set(project[phase].map(({ ecosystem }) => ecosystem))].flatMap((ecosystem): Assessment[] => {
      // Python tests do not make up for JavaScript tests that were removed.
      const isAlike = (each: ProjectCommand): boolean => !ecosystem || !each.ecosystem || each.ecosystem === ecosystem;
      const old = project[phase].filter(isAlike);
      const present = after.all.find(({ path }) => path === project.path)?.[phase] ?? [];
      const successors = (present.some(isAlike) ? present : added).filter(isAlike);
      const { lost, gained, hidesFailure } = compareCommands(old, successors);
      const whole = abbreviateList(old.map(formatCommand));
      const parts = abbreviateList(lost.map((script) => formatCommand({ script, directory: project.path })));
      const assessed = (outcome: Assessment['outcome'], summary: string): Assessment[] => {
        const kind = phase === 'test' ? 'tests' : 'lint';
        return [
          { id: `removed ${phase} ${project.path}`, name: whole, kind, outcome, summary, remedy: restoreAdvice(phase) },
        ];
      };

      if (isDeleted(project, paths)) context.reportSkipped(whole, 'this change deletes the project');
      else if (successors.length === 0) return assessed('failed', `this change removes or empties ${whole}`);
      else if (hidesFailure) return assessed('unchecked', `this change lets ${whole} succeed whatever it finds`);
      else if (lost.length > 0 && gained.length === 0)
        return assessed('unchecked', `this change stops ${parts} from running`);
      else if (lost.length > 0)
        context.reportSkipped(parts, `it runs ${reference.phrase}, and this change replaces it`);
      return [];
    }),
  );
}

/** The same for a linter that Sluice runs because the project depends on it, and that no lint command stands for. */
export async function assessRemovedLinters(
  context: NodeContext,
  tree: string,
  reference: BaselineTree,
): Promise<Assessment[]> {
  const { workspace, configuration } = context;
  const lintersIn = async (at: string): Promise<{ all: Project[]; linters: Linter[] }> => {
    const { all } = await context.findProjects(at);
    return { all, ...(await findLinters(workspace.files(at), { projects: all, analyzers: configuration.analyzers })) };
  };
  const [before, after] = await Promise.all([lintersIn(reference.tree), lintersIn(tree)]);
  const gone = before.linters.filter(({ name }) => !after.linters.some((linter) => linter.name === name));
  return gone.flatMap(({ name, project: path, optional }): Assessment[] => {
    const project = after.all.find((each) => each.path === path);
    const isReplaced = project?.lint.length || after.linters.some((linter) => linter.project === path);
    if (optional || !project || isReplaced) {
      context.reportSkipped(name, `it is set up ${reference.phrase}, and this change replaces or removes it`);
      return [];
    }
    const summary = `this change removes ${name}, which runs ${reference.phrase}`;
    return [{ id: `removed ${name}`, name, kind: 'lint', outcome: 'failed', summary, remedy: restoreAdvice('lint') }];
  });
}

function restoreAdvice(phase: Comparison['phase']): string {
  return `Restore it. If the removal is intended, a maintainer can set \`${phase}:\` in .github/sluice.yml on the default branch, to another command or to false.`;
}

function isDeleted({ path }: Project, remaining: readonly string[]): boolean {
  return path !== '.' && !remaining.some((file) => matchesTarget(file, path));
}
