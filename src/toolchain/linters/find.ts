import { posix } from 'node:path';
import type { Omission } from '../../engine/result.ts';
import type { Analyzer } from '../../pipeline/config/configuration.ts';
import type { Files } from '../../workspace/files.ts';
import { type FolderView, foldersUpFrom, isInside, openFolderViews } from '../folder-view.ts';
import { affectsInstall } from '../lockfiles.ts';
import type { Project } from '../projects/project.ts';
import { findInvocations, type ToolInvocation, withoutOptions } from './invocations.ts';
import type { Linter, LinterDefinition } from './linter.ts';
import { LINTERS } from './list.ts';
import { findLauncherPrefix, findToolUsage, nameWithFolder, projectsWithRoot, toolBinFolders } from './tool.ts';

interface FoundLinters {
  linters: Linter[];
  skipped: Omission[];
}

const SHARED_SETTINGS =
  /^(pyproject\.toml|setup\.(cfg|py)|Cargo\.toml|go\.(mod|work)|pnpm-workspace\.yaml|\.gitignore|\.editorconfig)$/;

/** The linters of one tree, apart from the projects' own lint commands. It reads files and runs nothing. */
export async function findLinters(
  files: Files,
  { projects, analyzers }: { projects: readonly Project[]; analyzers: Analyzer[] | undefined },
): Promise<FoundLinters> {
  if (analyzers) return { linters: analyzers.map((analyzer) => configuredLinter(analyzer, projects)), skipped: [] };
  const view = await openFolderViews(files);
  const found: FoundLinters[] = [];
  for (const definition of LINTERS) found.push(await findInProjects(definition, projects, view));
  return { linters: found.flatMap(({ linters }) => linters), skipped: found.flatMap(({ skipped }) => skipped) };
}

function configuredLinter(analyzer: Analyzer, projects: readonly Project[]): Linter {
  const directory = posix.join(analyzer.directory ?? '.').replace(/\/$/, '');
  const binFolders = projects.find(({ path }) => path === directory)?.binFolders ?? [];
  return { ...analyzer, directory, binFolders: toolBinFolders({ path: directory, binFolders }), optional: false };
}

async function findInProjects(
  definition: LinterDefinition,
  projects: readonly Project[],
  view: (folder: string) => FolderView,
): Promise<FoundLinters> {
  const found: FoundLinters = { linters: [], skipped: [] };
  /** The projects for which it is settled whether the tool runs. */
  const settled: string[] = [];
  const configurations = new Set<string | undefined>();
  for (const project of projectsWithRoot(projects)) {
    const name = nameWithFolder(project.path, definition.name);
    const common = {
      tool: definition.name,
      format: definition.format,
      ...(projects.includes(project) && { project: project.path }),
      inputs: linterInputs(definition, project, projects),
    };
    const own = findInvocations(project.lint, definition.invokedAs);
    if (own.length > 0 || project.configured.includes('lint')) {
      settled.push(project.path);
      configurations.add((await findToolUsage(definition, project, view))?.configuration);
      const launcher = await findLauncherPrefix(definition, project, view);
      for (const [index, invocation] of withoutDuplicateScopes(own).entries()) {
        const repeated = repeatInvocation(definition, invocation, { project, launcher });
        if (repeated) found.linters.push({ ...common, ...repeated, name: index ? `${name} (${index + 1})` : name });
      }
      continue;
    }

    const usage = await findToolUsage(definition, project, view);
    if (!usage || (!projects.includes(project) && configurations.has(usage.configuration))) continue;
    if (!usage.own && !definition.stopsAtProjects && settled.some((path) => isInside(path, project.path))) continue;
    const excluded = await definition.exclude?.({ usage, project, view });
    if (excluded === true) continue;
    settled.push(project.path);
    configurations.add(usage.configuration);
    if (excluded) {
      found.skipped.push({ what: name, reason: excluded });
      continue;
    }
    found.linters.push({
      ...common,
      name,
      command: (await findLauncherPrefix(definition, project, view)) + (await definition.command(view(project.path))),
      directory: project.path,
      binFolders: toolBinFolders(project),
      optional: !usage.declared,
      ...(definition.needsBuild && { needsBuild: true }),
    });
  }
  for (const linter of found.linters) {
    const { directory = '.', repeats } = linter;
    const inner = settled.filter((path) => path !== directory && isInside(directory, path));
    if (!repeats && inner.length > 0) linter.except = inner;
  }
  return found;
}

/** Two runs on the same files, such as `biome check .` and `biome lint .`, would report each finding twice. */
function withoutDuplicateScopes(runs: ToolInvocation[]): ToolInvocation[] {
  const scopes = runs.map(({ start, args, directory }) =>
    [directory, ...start.slice(0, start.lastIndexOf('|') + 1), ...args].join(' '),
  );
  return runs.filter((_, index) => scopes.indexOf(scopes[index] ?? '') === index);
}

/** The project's own run of the tool, with the same scope and settings, changed to print a structured report. */
function repeatInvocation(
  definition: LinterDefinition,
  { start, args, directory, repeatable, command }: ToolInvocation,
  { project, launcher }: { project: Project; launcher: string },
): Omit<Linter, 'name' | 'format'> | undefined {
  if (!definition.repeat || !repeatable) return undefined;
  const words = [...start, definition.repeat.options, ...withoutOptions(args, definition.repeat)];
  return {
    command: (start[0] === definition.name ? launcher : '') + words.join(' '),
    directory,
    binFolders: toolBinFolders({ path: directory, binFolders: command.binFolders ?? project.binFolders }),
    ...(command.env && { env: command.env }),
    ...(command.needsBuild && { needsBuild: true }),
    optional: true,
    repeats: command.script,
  };
}

function linterInputs(definition: LinterDefinition, project: Project, projects: readonly Project[]): Linter['inputs'] {
  const folders = new Set([project.path]);
  // The loop also visits the folders that it adds.
  for (const folder of folders) {
    for (const dependency of projects.find(({ path }) => path === folder)?.dependsOn ?? []) folders.add(dependency);
  }
  return { folders: [...folders], sources: definition.reads, settings: definition.settings };
}

/** Whether a change to these paths, deleted ones included, can alter the linter's findings. */
export function isLinterAffected({ inputs }: Linter, changedPaths: readonly string[]): boolean {
  if (!inputs) return changedPaths.length > 0;
  const above = new Set(inputs.folders.flatMap(foldersUpFrom));
  return changedPaths.some((path) => {
    // Settings and lockfiles in the folders above a project apply to it too.
    if (!above.has(posix.dirname(path)) && !inputs.folders.some((folder) => isInside(folder, path))) return false;
    const name = posix.basename(path);
    return (
      inputs.sources.test(path) || inputs.settings.test(name) || SHARED_SETTINGS.test(name) || affectsInstall(path)
    );
  });
}
