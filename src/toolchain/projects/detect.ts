// Finds a repository's projects and their commands. Detection only reads files, and runs nothing.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { debug } from '../../log.ts';
import { PHASES, type ProjectSettings } from '../../pipeline/config/configuration.ts';
import { joinPath } from '../../workspace/files.ts';
import { splitWorkspace } from '../ecosystems/javascript-workspaces.ts';
import { ECOSYSTEMS } from '../ecosystems/list.ts';
import { matchesAny } from '../patterns.ts';
import { assembleProject } from './assemble.ts';
import { applyConfiguration, configuredProjects } from './configure.ts';
import { describeProjects } from './describe.ts';
import { discoverProjects, ecosystemsIn, THIRD_PARTY_FOLDER } from './discover.ts';
import { withCommandParts } from './inspect.ts';
import { PRE_COMMIT_FILE } from './pre-commit.ts';
import type { Project, ProjectCommand } from './project.ts';
import { type FileSnapshot, type ReadableFiles, readSnapshot } from './snapshot.ts';
import { stepsOfJob } from './steps.ts';
import { pullRequestJobs } from './workflows.ts';

/** Detection reads these files whatever the ecosystem: workflows, actions, hook settings and shell scripts. */
const SHARED_FILE =
  /^\.github\/.*\.ya?ml$|(^|\/)(action\.ya?ml|\.pre-commit-config\.yaml|\.tool-versions|(scripts?|ci|bin)\/[\w-]+)$|\.(sh|bash)$/;

export function readDetectionFiles(files: ReadableFiles): Promise<FileSnapshot> {
  const names = ECOSYSTEMS.flatMap(({ manifest, otherFiles }) => (otherFiles ? [manifest, otherFiles] : manifest));
  const isNeeded = (path: string): boolean => SHARED_FILE.test(path) || matchesAny(posix.basename(path), names);
  return readSnapshot(files, (path) => isNeeded(path) && !THIRD_PARTY_FOLDER.test(path));
}

/** Returns the projects of one tree with their commands. There is always at least one project. */
export async function detectProjects(files: ReadableFiles, settings: ProjectSettings): Promise<Project[]> {
  const tree = await readDetectionFiles(files);
  const jobs = pullRequestJobs(tree);
  const steps = jobs.flatMap((job) => stepsOfJob(tree, job));
  const entries = configuredProjects(tree, settings);

  const tested = steps
    .filter(({ role, skipReason }) => role === 'test' && !skipReason)
    .map(({ command }) => command.directory ?? '.');
  const folders = entries
    ? new Map([...entries.keys()].map((directory) => [directory, ecosystemsIn(tree.folder(directory))]))
    : discoverProjects(tree, tested);
  if (!entries && !folders.has('.') && tree.has(PRE_COMMIT_FILE)) folders.set('.', []);

  const context = { jobs, steps, paths: [...folders.keys()] };
  const detected = [...folders].flatMap(([directory, ecosystems]) => {
    const project = assembleProject(tree.folder(directory), ecosystems, context);
    return entries ? [project] : splitWorkspace(project, tree, context.paths);
  });
  // A root without tests contains tooling, such as pre-commit hooks, that checks the files of all projects.
  const rootLintsAll = detected.some(({ path, test, lint }) => path === '.' && test.length === 0 && lint.length > 0);
  if (rootLintsAll) for (const project of detected.filter(({ path }) => path !== '.')) project.lintedBy ??= '.';
  const projects = applyConfiguration(detected, settings, entries).map((project) => completeCommands(project, tree));
  debug('decision', `Detected projects:\n${describeProjects(projects).join('\n')}`);
  return projects;
}

/** Adds the project's folder, program folders and variables to each of its commands. */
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
    const shouldSplit = phase === 'lint' || phase === 'test';
    if (phase !== 'setup') result[phase] = result[phase].map((command) => withCommandParts(command, tree, shouldSplit));
  }
  return result;
}
