import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { PHASES, type PhaseCommands, type ProjectSettings } from '../../pipeline/config/configuration.ts';
import { joinPath } from '../../workspace/files.ts';
import { emptyProject, type Project } from './project.ts';
import type { FileSnapshot } from './snapshot.ts';

/** `testSource` says where `test` was set, if that was not the configuration file. */
export type DetectionSettings = ProjectSettings & { testSource?: string };

type ProjectEntries = Map<string, PhaseCommands>;

/** Validates the entries of `projects:`, and returns them by folder. */
export function configuredProjects(tree: FileSnapshot, { projects }: ProjectSettings): ProjectEntries | undefined {
  if (!projects) return undefined;
  const entries: ProjectEntries = new Map();
  for (const entry of projects) {
    const setting = `The path \`${entry.path}\` under \`projects:\` in .github/sluice.yml`;
    const invalid = (problem: string): SluiceError => new SluiceError('configuration', `${setting} ${problem}.`);
    const directory = joinPath(entry.path);
    if (/^[/~]/.test(entry.path)) throw invalid("is absolute. Write it from the repository's root, such as `api`");
    if (entry.path.split('/').includes('..')) throw invalid('contains `..`. Name a folder inside the repository');
    if (entries.has(directory)) throw invalid('is listed twice. Keep one entry');
    if (directory !== '.' && tree.folder(directory).files().length === 0)
      throw invalid('is not a folder in this commit. Correct or remove the entry');
    entries.set(directory, entry);
  }
  return entries;
}

/** Replaces detected commands with configured ones. */
export function applyConfiguration(
  detected: Project[],
  settings: DetectionSettings,
  entries?: ProjectEntries,
): Project[] {
  const topLevel = PHASES.filter((phase) => settings[phase] !== undefined);
  const needsRoot = topLevel.some((phase) => settings[phase]) && !detected.some(({ path }) => path === '.');
  const all = needsRoot || detected.length === 0 ? [emptyProject('.'), ...detected] : detected;
  const others = all.filter(({ path }) => path !== '.');

  const projects = all.map((project) => {
    const isRoot = project.path === '.';
    const result = { ...project };
    for (const phase of PHASES) {
      const own = entries?.get(project.path)?.[phase];
      const top = settings[phase];
      // Outside the root, a top-level `false` turns the phase off. So does a top-level command, unless `projects:` is
      // set.
      const inherited = top === false || (top !== undefined && !entries) ? false : undefined;
      const script = isRoot ? top || (own ?? top) : (own ?? inherited);
      if (script === undefined) continue;
      const source = (phase === 'test' && settings.testSource) || '.github/sluice.yml';
      result[phase] = script ? [{ script, source }] : [];
      result.configured = [...result.configured, phase];
      result.skipped = result.skipped.filter((step) => step.phase !== phase);
    }
    if (!isRoot && (settings.setup || settings.build)) result.dependsOn = unique([...result.dependsOn, '.']);
    if (isRoot && (settings.test || settings.lint || settings.format)) {
      result.always = true;
      result.dependsOn = others.map(({ path }) => path);
    }
    if (isRoot && topLevel.length > 0) {
      const tools = others.flatMap(({ binFolders }) => binFolders.filter((folder) => folder.startsWith('~/')));
      result.binFolders = unique([...result.binFolders, ...tools]);
    }
    return result;
  });

  // A configured set-up such as `pnpm install` still needs its package manager.
  const commands = projects.flatMap((project) => PHASES.flatMap((phase) => project[phase]));
  const words = new Set(commands.filter(({ provides }) => !provides).flatMap(({ script }) => script.split(/[^\w-]+/)));
  return projects.map((project) => {
    if (!project.configured.includes('setup') || project.setup.length === 0) return project;
    const replaced = all.filter(({ path }) => path === project.path || (project.path === '.' && !entries));
    const tools = replaced.flatMap(({ setup }) => setup).filter(({ provides }) => provides && words.has(provides));
    return { ...project, setup: [...unique(tools, ({ script }) => script), ...project.setup] };
  });
}
