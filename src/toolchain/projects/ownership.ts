// Decides which project a step belongs to, and whether the step can run as a command of that project.

import { unique } from '../../collections.ts';
import { isInside } from '../../paths.ts';
import type { Ecosystem } from '../ecosystems/ecosystem.ts';
import { someMatch } from '../patterns.ts';
import { nearestFolder, type SourceFolder } from './snapshot.ts';
import type { DetectedStep } from './step.ts';

/** `paths` lists the folders of all projects. */
type StepProject = { folder: SourceFolder; ecosystem: Ecosystem; paths: string[] };

function workingDirectories({ calls, role }: DetectedStep): string[] {
  const working = calls.filter((call) => call.role === role || call.role === undefined);
  return unique((working.length > 0 ? working : calls).map(({ directory }) => directory));
}

/** Returns the paths of the projects in which a step does its work. */
export function projectsOfStep(step: DetectedStep, paths: string[]): string[] {
  return unique(workingDirectories(step).flatMap((directory) => nearestFolder(directory, paths) ?? []));
}

export function owningProject(step: DetectedStep, paths: string[]): string | undefined {
  const touched = projectsOfStep(step, paths);
  return touched.length > 1 ? nearestFolder(step.command.directory ?? '.', paths) : touched[0];
}

/** Adds a reason to skip the step, if there is one that depends on the project. */
export function withProjectSkipReason(step: DetectedStep, project: StepProject): DetectedStep {
  return { ...step, skipReason: step.skipReason ?? projectSkipReason(step, project) };
}

function projectSkipReason(step: DetectedStep, { folder, ecosystem, paths }: StepProject): string | undefined {
  const hasOwnManifest = (inner: SourceFolder): boolean =>
    inner.directory !== folder.directory &&
    isInside(inner.directory, folder.directory) &&
    !paths.includes(inner.directory) &&
    someMatch(inner.names(), ecosystem.manifest) &&
    ecosystem.isProject?.(inner) !== false &&
    !ecosystem.covers?.(folder, inner.directory);
  const elsewhere = (directory: string): boolean => folder.tree.folder(directory).selfAndParents().some(hasOwnManifest);
  if (step.job && workingDirectories(step).every(elsewhere))
    return 'It runs in a folder that is not one of the projects, so nothing is installed for it.';
  const [outermost] = step.names;
  const touched = projectsOfStep(step, paths);
  if (outermost?.ecosystem === 'make' && !touched.includes(folder.directory))
    return 'It only calls into other projects, and Sluice runs each of them by itself.';
  const unknown = step.calls.find(({ role }) => role === undefined);
  const unknownProgram = unknown && `It also runs \`${unknown.words[0]?.slice(0, 60)}\`, which Sluice does not know.`;
  if (step.role === 'lint' && !outermost) return unknownProgram;
  const isPackageScript = outermost && outermost.ecosystem !== 'make';
  if (step.role !== 'test' || ecosystem.name === 'make' || isPackageScript) return undefined;
  if (touched.length > 1) return 'It tests several projects, and Sluice tests each of them by itself.';
  // In the cases below, the ecosystem's default command runs the same tests more reliably.
  const runners = step.calls.filter(({ role }) => role === 'test');
  const loops = !step.command.script.includes('$') && runners.some(({ words }) => someMatch(words, /^(?!-).*\$\{?\w/));
  if (ecosystem.hasStandardRunner && loops)
    return 'It chooses its tests as it runs, and may stop at the first failure.';
  return runners.length > 0 || ecosystem.hasStandardRunner ? unknownProgram : undefined;
}
