// What linters and formatters have in common: how to tell that a project uses one, and how to start it.
import { posix } from 'node:path';
import { declaresNodePackage, declaresPythonPackage, type FolderView, foldersUpFrom } from '../folder-view.ts';
import type { Project } from '../projects/project.ts';

export interface ToolDefinition {
  name: string;
  /** Matches the program's name and any subcommand at the start of a command. */
  invokedAs: RegExp;
  /** Matches the paths of the source files that it reads. */
  reads: RegExp;
  /** The package that provides it. Unset for a tool that comes with the language or from the machine. */
  package?: { npm: string } | { pypi: string };
  /** The name of the file in this folder that configures it. */
  configuration(folder: FolderView): Promise<string | undefined> | string | undefined;
  /** Declaring its package is enough to use it. */
  worksUnconfigured?: boolean;
  /** A configuration in a folder above the project does not apply. */
  ownFolderOnly?: boolean;
}

export interface ToolUsage {
  /** The nearest file that configures it, from the repository's root. */
  configuration?: string;
  declared: boolean;
  /** The project's own folder configures it, or declares a tool that needs no configuration. */
  own: boolean;
}

export const JAVASCRIPT_FILE = /\.([cm]?[jt]sx?|vue|svelte|astro)$/;
export const PYTHON_FILE = /\.pyi?$/;

/** Undefined if nothing suggests that the project uses the tool. */
export async function findToolUsage(
  tool: ToolDefinition,
  project: Project,
  view: (folder: string) => FolderView,
): Promise<ToolUsage | undefined> {
  if (!view(project.path).paths.some((path) => tool.reads.test(path))) return undefined;
  const usage: ToolUsage = { declared: false, own: false };
  for (const folder of foldersUpFrom(project.path)) {
    const here = folder === project.path;
    const name = here || !tool.ownFolderOnly ? await tool.configuration(view(folder)) : undefined;
    const declared = await declaresTool(tool, view(folder), project);
    if (name) usage.configuration ??= posix.join(folder, name);
    usage.declared ||= declared;
    usage.own ||= here && Boolean(name || (declared && tool.worksUnconfigured));
  }
  return usage.configuration || (usage.declared && tool.worksUnconfigured) ? usage : undefined;
}

async function declaresTool(
  { package: source }: ToolDefinition,
  folder: FolderView,
  project: Project,
): Promise<boolean> {
  if (!source) return false;
  return 'npm' in source
    ? declaresNodePackage(folder, source.npm)
    : declaresPythonPackage(folder, source.pypi, project);
}

/** The project's own folders of programs, then those of each folder above it, where a workspace hoists its tools. */
export function toolBinFolders(project: Pick<Project, 'path' | 'binFolders'>): string[] {
  const usual = foldersUpFrom(project.path).flatMap((folder) =>
    ['node_modules/.bin', '.venv/bin'].map((bin) => posix.join(folder, bin)),
  );
  return [...new Set([...project.binFolders, ...usual])];
}

/** What must stand before the program's name. Yarn's Plug'n'Play makes no node_modules folder. */
export async function findLauncherPrefix(
  tool: ToolDefinition,
  project: Project,
  view: (folder: string) => FolderView,
): Promise<string> {
  if (!tool.package || !('npm' in tool.package)) return '';
  const root = foldersUpFrom(project.path)
    .map(view)
    .find((folder) => folder.find(/^yarn\.lock$/));
  if (!root || !/^__metadata:/m.test(await root.text('yarn.lock'))) return '';
  if (/^nodeLinker: *["']?(node-modules|pnpm)/m.test(await root.text('.yarnrc.yml'))) return '';
  const own = await declaresNodePackage(view(project.path), tool.package.npm);
  return `yarn run ${own ? '' : '--top-level '}--binaries-only `;
}

/** The projects, outer ones first. A root with no manifest is added last, since it can still configure a tool. */
export function projectsWithRoot(projects: readonly Project[]): Project[] {
  const sorted = projects.toSorted((a, b) => foldersUpFrom(a.path).length - foldersUpFrom(b.path).length);
  if (projects.some(({ path }) => path === '.')) return sorted;
  const configured = (projects[0]?.configured ?? []).filter((phase) =>
    projects.every((project) => project.configured.includes(phase)),
  );
  const commands = { setup: [], build: [], lint: [], format: [], test: [] };
  return [
    ...sorted,
    { path: '.', ecosystems: [], dependsOn: [], binFolders: [], configured, skipped: [], ...commands },
  ];
}

export function nameWithFolder(folder: string, name: string): string {
  return folder === '.' ? name : `${name} in ${folder}`;
}
