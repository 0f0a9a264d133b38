import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import type { Omission } from '../../engine/result.ts';
import { isInside } from '../../paths.ts';
import type { Analyzer } from '../../pipeline/config/configuration.ts';
import { reachable } from '../../pipeline/graph.ts';
import { type Files, foldersUpFrom, joinPath } from '../../workspace/files.ts';
import { type FolderViews, openFolderViews } from '../folder-view.ts';
import { affectsInstall } from '../lockfiles.ts';
import { matchesAny } from '../patterns.ts';
import type { Project } from '../projects/project.ts';
import { findInvocations, repeatInvocation, type ToolInvocation } from './invocations.ts';
import type { Linter, LinterDefinition } from './linter.ts';
import { LINTERS } from './list.ts';
import { findLauncherPrefix, findToolUsage, nameWithFolder, projectsWithRoot, toolBinFolders } from './tool.ts';

const SHARED_SETTINGS =
  /^(pyproject\.toml|setup\.(cfg|py)|Cargo\.toml|go\.(mod|work)|pnpm-workspace\.yaml|\.gitignore|\.editorconfig)$/;

/** Returns the linters that Sluice runs in addition to the projects' own lint commands. It only reads files. */
export async function findLinters(
  files: Files,
  { projects, analyzers }: { projects: readonly Project[]; analyzers?: Analyzer[] },
): Promise<{ linters: Linter[]; skipped: Omission[] }> {
  if (analyzers) return { linters: analyzers.map((analyzer) => configuredLinter(analyzer, projects)), skipped: [] };
  const view = await openFolderViews(files);
  const found = await Promise.all(LINTERS.map((tool) => findBuiltInLinter(tool, projects, view)));
  return { linters: found.flatMap(({ linters }) => linters), skipped: found.flatMap(({ skipped }) => skipped) };
}

function configuredLinter(analyzer: Analyzer, projects: readonly Project[]): Linter {
  const directory = joinPath(analyzer.directory ?? '.');
  const binFolders = projects.find(({ path }) => path === directory)?.binFolders ?? [];
  return { ...analyzer, directory, binFolders: toolBinFolders({ path: directory, binFolders }), optional: false };
}

/** Sets up one built-in linter for each project that uses it. */
async function findBuiltInLinter(
  tool: LinterDefinition,
  projects: readonly Project[],
  view: FolderViews,
): Promise<{ linters: Linter[]; skipped: Omission[] }> {
  const linters: Linter[] = [];
  const skipped: Omission[] = [];
  /** The configuration file of each project for which it has been decided whether the tool runs, by project path. */
  const decided = new Map<string, string | undefined>();
  for (const project of projectsWithRoot(projects)) {
    const context = { tool, project, view };
    const isDetected = projects.includes(project);
    const common = {
      name: nameWithFolder(project.path, tool.name),
      tool: tool.name,
      format: tool.format ?? 'text',
      ...(isDetected && { project: project.path }),
      inputs: { folders: foldersUsedBy(project, projects), sources: tool.sourceFiles, settings: tool.settings },
    };
    const usage = await findToolUsage(context);
    const invocations = findInvocations(project.lint, tool.invokedAs);
    if (invocations.length > 0 || project.configured.includes('lint')) {
      decided.set(project.path, usage?.configuration);
      for (const [index, invocation] of unique(invocations, scopeOf).entries()) {
        // Repeat the project's own invocation with the same paths and settings, but ask for a structured report.
        if (!tool.repeat || !invocation.repeatable) continue;
        const { script: command, ...rest } = await repeatInvocation(context, invocation, tool.repeat);
        const { script: repeats, needsBuild } = invocation.command;
        const name = index ? `${common.name} (${index + 1})` : common.name;
        linters.push({ ...common, ...rest, name, command, needsBuild, optional: true, repeats });
      }
      continue;
    }
    if (!usage || (!isDetected && [...decided.values()].includes(usage.configuration))) continue;
    const isInDecidedProject = [...decided.keys()].some((path) => isInside(project.path, path));
    if (!usage.own && !tool.stopsAtProjects && isInDecidedProject) continue;
    const excluded = await tool.exclude?.({ ...context, usage });
    if (excluded === true) continue;
    decided.set(project.path, usage.configuration);
    if (excluded) {
      skipped.push({ what: common.name, reason: excluded });
      continue;
    }
    const command = (await findLauncherPrefix(context)) + (await tool.command(view(project.path)));
    const location = { directory: project.path, binFolders: toolBinFolders(project) };
    linters.push({ ...common, command, ...location, optional: !usage.declared, needsBuild: tool.needsBuild });
  }
  for (const linter of linters) {
    const { directory = '.', repeats } = linter;
    const inner = [...decided.keys()].filter((path) => path !== directory && isInside(path, directory));
    if (!repeats && inner.length > 0) linter.except = inner;
  }
  return { linters, skipped };
}

/** Two invocations on the same files, such as `biome check .` and `biome lint .`, would report each finding twice. */
function scopeOf({ start, args, directory }: ToolInvocation): string {
  return [directory, ...start.slice(0, start.lastIndexOf('|') + 1), ...args].join(' ');
}

/** Returns the project's folder, and the folders of all projects that it depends on, directly or not. */
function foldersUsedBy(project: Project, projects: readonly Project[]): string[] {
  return [...reachable([project.path], (folder) => projects.find(({ path }) => path === folder)?.dependsOn ?? [])];
}

/** Whether a change to these paths, which may include deleted files, can change the linter's findings. */
export function isLinterAffected({ inputs }: Linter, changedPaths: readonly string[]): boolean {
  if (!inputs) return changedPaths.length > 0;
  const above = new Set(inputs.folders.flatMap(foldersUpFrom));
  return changedPaths.some((path) => {
    // Settings and lockfiles in the folders above a project apply to it too.
    if (!above.has(posix.dirname(path)) && !inputs.folders.some((folder) => isInside(path, folder))) return false;
    const isSettingsFile = matchesAny(posix.basename(path), [inputs.settings, SHARED_SETTINGS]);
    return isSettingsFile || inputs.sources.test(path) || affectsInstall(path);
  });
}
