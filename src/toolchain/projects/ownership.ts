// Which project a step belongs to, and whether it can run as that project's command.
import type { Ecosystem } from '../ecosystems/ecosystem.ts';
import type { Step } from './step.ts';
import { type Folder, filesIn, isInside, nearest, unique, upwards } from './tree.ts';

function workingDirectories({ calls, role }: Step): string[] {
  const working = calls.filter((call) => call.role === role || call.role === undefined);
  return unique((working.length > 0 ? working : calls).map(({ directory }) => directory));
}

/** The projects in which a step does its work. */
export function projectsOf(step: Step, paths: string[]): string[] {
  return unique(workingDirectories(step).flatMap((directory) => nearest(directory, paths) ?? []));
}

export function ownerOf(step: Step, paths: string[]): string | undefined {
  const touched = projectsOf(step, paths);
  return touched.length > 1 ? nearest(step.command.directory ?? '.', paths) : touched[0];
}

/** Adds the reasons for leaving a step out that depend on the project. */
export function inProject(step: Step, folder: Folder, ecosystem: Ecosystem, paths: string[]): Step {
  return { ...step, refusal: step.refusal ?? refusalOf(step, folder, ecosystem, paths) };
}

function refusalOf(step: Step, folder: Folder, ecosystem: Ecosystem, paths: string[]): string | undefined {
  const hasOwnManifest = (inner: Folder): boolean =>
    inner.directory !== folder.directory &&
    isInside(inner.directory, folder.directory) &&
    !paths.includes(inner.directory) &&
    filesIn(inner).some((path) => !path.includes('/') && ecosystem.manifest.test(path)) &&
    ecosystem.isProject?.(inner) !== false &&
    !ecosystem.covers?.(folder, inner.directory);
  const elsewhere = (directory: string): boolean => upwards({ ...folder, directory }).some(hasOwnManifest);
  if (step.job && workingDirectories(step).every(elsewhere)) {
    return 'It runs in a folder that is not one of the projects, so nothing is installed for it.';
  }
  const [outermost] = step.names;
  if (step.role !== 'test' || ecosystem.name === 'make' || (outermost && outermost.ecosystem !== 'make'))
    return undefined;
  if (projectsOf(step, paths).length > 1) return 'It tests several projects, and Sluice tests each of them by itself.';
  // The ecosystem's convention runs the same tests without the program that may be missing.
  const unknown = step.calls.find(({ role }) => role === undefined);
  const replaceable = step.calls.some(({ role }) => role === 'test') || ecosystem.hasStandardRunner;
  return unknown && replaceable
    ? `It also runs \`${unknown.words[0]?.slice(0, 60)}\`, which Sluice does not know.`
    : undefined;
}
