// Runs the package manager for the DependencyUpdater node.

import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { abbreviateList } from '../../text/format.ts';
import { findAdvisories } from '../../toolchain/dependency-audit.ts';
import { isLockfile } from '../../toolchain/lockfiles.ts';
import { chooseVersion, type DependencyUpdatePolicy } from '../../toolchain/updates/choose.ts';
import { type DependencyUpdate, type DependencyUpdater, runPackageManager } from '../../toolchain/updates/updater.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import type { CommandContext, EditContext } from '../node-context.ts';

/** Asks the registry for newer versions, and chooses the updates. Skipped versions are listed in the report. */
export function findDependencyUpdates(
  context: CommandContext,
  updater: DependencyUpdater,
  { dev, ...policy }: Omit<DependencyUpdatePolicy, 'advisories'> & { dev: boolean },
): Promise<DependencyUpdate[]> {
  const files = context.workspace.files(context.tree);
  const lockfile = updater.paths.find(isLockfile);
  const security = policy.scope === 'security-only';
  if (security && !lockfile)
    throw new SluiceError(
      'configuration',
      `${updater.name} needs a lockfile to audit dependencies. Choose another update_scope.`,
    );
  return context.withFolder(
    async (folder) => {
      const advisories = security && lockfile ? await findAdvisories({ lockfile }, { folder, files }) : [];
      const updates: DependencyUpdate[] = [];
      const outOfRange: string[] = [];
      for (const dependency of await updater.list(folder, files, context.reportSkipped)) {
        if (dependency.dev && !dev) continue;
        const { to, beyond } = await chooseVersion(dependency, { ...policy, advisories });
        if (to) updates.push({ ...dependency, to });
        if (beyond) outOfRange.push(`${dependency.name} ${beyond}`);
      }
      if (outOfRange.length > 0)
        context.reportSkipped(abbreviateList(outOfRange, 20), 'outside the declared range; see respect_ranges');
      const vulnerable = unique(advisories.map((advisory) => advisory.package)).filter(
        (name) => !updates.some((update) => update.name === name),
      );
      if (vulnerable.length > 0)
        context.reportSkipped(
          abbreviateList(vulnerable, 20),
          'still vulnerable: not a direct dependency, or no version in scope fixes it',
        );
      return updates;
    },
    { setup: false },
  );
}

/** Returns a draft of the node's tree with the manifest and lockfile as the package manager updated them. */
export async function applyDependencyUpdates(
  context: CommandContext & EditContext,
  updater: DependencyUpdater,
  updates: readonly DependencyUpdate[],
): Promise<TreeDraft> {
  const draft = context.openDraft({ strict: true });
  const run = (script: string): Promise<void> =>
    context.withFolder(
      async (folder) => {
        await runPackageManager(folder, script);
        const changed = (await folder.listModifiedFiles()).filter((path) => updater.paths.includes(path));
        // The files on disk may have converted line endings, so they are read as git would store them.
        const stored = context.workspace.files(await folder.captureTree((path) => changed.includes(path)));
        for (const path of changed) await draft.write(new Map([[path, (await stored.read(path)) ?? null]]));
      },
      { tree: draft.tree(), setup: false },
    );
  await updater.apply({ draft, run }, updates);
  return draft;
}
