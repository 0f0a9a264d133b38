// Decides whether a new run may execute install scripts, which run with network access.

import type { RunSubject } from '../engine/subject.ts';
import { mayHaveInstallScripts } from '../toolchain/install-scripts.ts';
import { affectsInstall } from '../toolchain/lockfiles.ts';
import { detectProjects } from '../toolchain/projects/detect.ts';
import { oldAndNewPaths } from '../workspace/change.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import type { StartRequest } from './plan-run.ts';
import type { JobContext } from './ports.ts';

export const INSTALL_SCRIPTS_NOTICE =
  'Install scripts were turned off, because the author is a new contributor. A set-up command that cannot turn them off had no network access. A maintainer can comment `/sluice run` to run this commit with them.';

/** Returns undefined if the run may execute install scripts. */
export async function restrictInstallScripts(
  { platform, config, subject }: JobContext,
  { intent, source, change }: StartRequest,
): Promise<RunSubject['installScriptsOff']> {
  if (!platform.execution.restrictsInstallScripts || !subject.newContributor || intent.type === 'run') return undefined;
  // If detection fails, so does every node that runs a command, and that node reports the error.
  const projects = await detectProjects(treeFiles(source.repository, source.head), config.configuration).catch(
    () => [],
  );
  return {
    affectsSetup: projects.some(({ setup }) => setup.some(mayHaveInstallScripts)),
    changesDependencies: change.files.flatMap(oldAndNewPaths).some(affectsInstall),
  };
}
