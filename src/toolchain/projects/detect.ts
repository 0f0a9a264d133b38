import { posix } from 'node:path';
import { PHASES, type ProjectSettings } from '../../pipeline/config/configuration.ts';
import { splitWorkspace } from '../ecosystems/javascript-workspaces.ts';
import { ECOSYSTEMS } from '../ecosystems/list.ts';
import { assembleProject } from './assemble.ts';
import { withCommandParts } from './command-parts.ts';
import { applyConfiguration, configuredProjects } from './configure.ts';
import { discoverProjects, ecosystemsIn, fileNamesByFolder, THIRD_PARTY_FOLDER } from './discover.ts';
import { PRE_COMMIT_FILE } from './pre-commit.ts';
import type { Project, ProjectCommand } from './project.ts';
import { type FileSnapshot, joinPath, type ReadableFiles, readSnapshot, unique } from './snapshot.ts';
import { stepsOfJob } from './steps.ts';
import { pullRequestJobs } from './workflows.ts';

export { affectedProjects } from './affected.ts';

const SHARED_FILE =
  /^\.github\/.*\.ya?ml$|(^|\/)(action\.ya?ml|\.pre-commit-config\.yaml|\.tool-versions|(scripts?|ci|bin)\/[\w-]+)$|\.(sh|bash)$/;

export function readDetectionFiles(files: ReadableFiles): Promise<FileSnapshot> {
  return readSnapshot(files, (path) => {
    const name = posix.basename(path);
    const known =
      SHARED_FILE.test(path) ||
      ECOSYSTEMS.some(({ manifest, otherFiles: reads }) => manifest.test(name) || reads?.test(name));
    return known && !THIRD_PARTY_FOLDER.test(path);
  });
}

/** The projects of one tree, with their commands. There is always at least one. It reads files and runs nothing. */
export async function detectProjects(files: ReadableFiles, settings: ProjectSettings): Promise<Project[]> {
  const tree = await readDetectionFiles(files);
  const jobs = pullRequestJobs(tree);
  const steps = jobs.flatMap((job) => stepsOfJob(tree, job));
  const entries = configuredProjects(tree, settings);
  const names = fileNamesByFolder(tree);
  const tested = steps
    .filter(({ role, refusal }) => role === 'test' && !refusal)
    .map(({ command }) => command.directory ?? '.');
  const folders = entries
    ? new Map(
        [...entries.keys()].map((directory) => [
          directory,
          ecosystemsIn({ tree, directory }, names.get(directory) ?? []),
        ]),
      )
    : discoverProjects(tree, tested);
  if (!entries && !folders.has('.') && tree.has(PRE_COMMIT_FILE)) folders.set('.', []);

  const repository = { jobs, steps, paths: [...folders.keys()] };
  const detected = [...folders].flatMap(([directory, ecosystems]) => {
    const project = assembleProject({ tree, directory }, ecosystems, repository);
    return entries ? [project] : splitWorkspace(project, tree, repository.paths);
  });
  // A root without tests holds tooling, such as pre-commit hooks, that checks the files of all projects.
  const rootLintsAll = detected.some(({ path, test, lint }) => path === '.' && test.length === 0 && lint.length > 0);
  const linked = detected.map((project) =>
    rootLintsAll && project.path !== '.' ? { lintedBy: '.', ...project } : project,
  );
  return applyConfiguration(linked, settings, entries).map((project) => completeCommands(project, tree));
}

/** Gives each command the project's folder, programs and variables. */
function completeCommands(project: Project, tree: FileSnapshot): Project {
  const result = { ...project, binFolders: unique(project.binFolders) };
  const complete = (command: ProjectCommand): ProjectCommand => ({
    ...command,
    directory: joinPath(command.directory ?? project.path),
    binFolders: unique([...(command.binFolders ?? []), ...result.binFolders]),
    env: { ...project.env, ...command.env },
  });
  for (const phase of PHASES) {
    result[phase] = project[phase].map(complete);
    if (phase !== 'setup')
      result[phase] = result[phase].map((command) =>
        withCommandParts(command, tree, phase === 'lint' || phase === 'test'),
      );
  }
  return result;
}
