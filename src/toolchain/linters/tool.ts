// What linters and formatters have in common: how to tell whether a project uses the tool, and how to start it.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import type { Phase } from '../../pipeline/config/configuration.ts';
import { foldersUpFrom } from '../../workspace/files.ts';
import type { FolderView, FolderViews } from '../folder-view.ts';
import { capture, someMatch } from '../patterns.ts';
import { emptyProject, type Project } from '../projects/project.ts';
import { YARN_NODE_MODULES } from '../root-project.ts';
import { asObject } from '../untyped-data.ts';

/** Says how to recognise a linter or formatter in a repository. */
export interface ToolDefinition {
  name: string;
  /** Matches the program's name and any subcommand at the start of a command. */
  invokedAs: RegExp;
  /** Matches the paths of the source files that it reads. */
  sourceFiles: RegExp;
  /** The npm package that provides the tool. If this and `pypi` are unset, the tool must be on the machine. */
  npm?: string;
  /** The PyPI package that provides the tool. */
  pypi?: string;
  /** Returns the name of the file in this folder that configures the tool. */
  configuration(folder: FolderView): Promise<string | undefined> | string | undefined;
  /** The tool counts as used if its package is declared, even without a configuration file. */
  worksUnconfigured?: boolean;
  /** A configuration in a folder above the project does not apply. */
  ownFolderOnly?: boolean;
  /**
   * Returns a reason not to run the tool, which is reported. `true` skips it silently, because another command does its
   * work.
   */
  exclude?(context: ToolContext & { usage: ToolUsage }): Promise<string | boolean> | string | boolean;
}

/** One tool in one project, and access to the repository's files. */
export interface ToolContext<Tool = ToolDefinition> {
  tool: Tool;
  project: Project;
  view: FolderViews;
}

/** The evidence that a project uses a tool. */
export interface ToolUsage {
  /** The nearest file that configures it, from the repository's root. */
  configuration?: string;
  /** The project, or a folder above it, lists the tool's package as a dependency. */
  declared: boolean;
  /** The evidence is in the project's own folder, and not only in a folder above it. */
  own: boolean;
}

/** Returns undefined if nothing suggests that the project uses the tool. */
export async function findToolUsage({ tool, project, view }: ToolContext): Promise<ToolUsage | undefined> {
  if (!someMatch(view(project.path).paths, tool.sourceFiles)) return undefined;
  const { npm, pypi } = tool;
  const usage: ToolUsage = { declared: false, own: false };
  for (const folder of foldersUpFrom(project.path)) {
    const isOwnFolder = folder === project.path;
    const name = isOwnFolder || !tool.ownFolderOnly ? await tool.configuration(view(folder)) : undefined;
    let declared = false;
    if (npm) declared = await declaresNodePackage(view(folder), npm);
    if (pypi) declared = await declaresPythonPackage(view(folder), pypi, project);
    if (name) usage.configuration ??= posix.join(folder, name);
    usage.declared ||= declared;
    usage.own ||= isOwnFolder && Boolean(name || (declared && tool.worksUnconfigured));
  }
  return usage.configuration || (usage.declared && tool.worksUnconfigured) ? usage : undefined;
}

/**
 * Returns the project's own program folders, then those of the folders above it, where a workspace installs shared
 * tools.
 */
export function toolBinFolders(project: Pick<Project, 'path' | 'binFolders'>): string[] {
  const usual = foldersUpFrom(project.path).flatMap((folder) =>
    ['node_modules/.bin', '.venv/bin'].map((bin) => posix.join(folder, bin)),
  );
  return unique([...project.binFolders, ...usual]);
}

/** Returns the words to put before the program's name. They are only needed with Yarn's Plug'n'Play. */
export async function findLauncherPrefix({ tool, project, view }: ToolContext): Promise<string> {
  if (!tool.npm) return '';
  const root = foldersUpFrom(project.path)
    .map(view)
    .find((folder) => folder.find(/^yarn\.lock$/));
  if (!root || !/^__metadata:/m.test(await root.text('yarn.lock'))) return '';
  if (YARN_NODE_MODULES.test(await root.text('.yarnrc.yml'))) return '';
  const own = await declaresNodePackage(view(project.path), tool.npm);
  return `yarn run ${own ? '' : '--top-level '}--binaries-only `;
}

/**
 * Sorts the projects so that outer ones come first. If the root is not a project, it is added last, because it can
 * still configure a tool.
 */
export function projectsWithRoot(projects: readonly Project[]): Project[] {
  const sorted = projects.toSorted((a, b) => foldersUpFrom(a.path).length - foldersUpFrom(b.path).length);
  if (projects.some(({ path }) => path === '.')) return sorted;
  const isConfiguredInAll = (phase: Phase) => projects.every(({ configured }) => configured.includes(phase));
  return [...sorted, { ...emptyProject('.'), configured: projects[0]?.configured.filter(isConfiguredInAll) ?? [] }];
}

export function nameWithFolder(folder: string, name: string): string {
  return folder === '.' ? name : `${name} in ${folder}`;
}

export async function declaresNodePackage(view: FolderView, name: string): Promise<boolean> {
  const { dependencies, devDependencies, optionalDependencies } = await view.packageJson();
  return [dependencies, devDependencies, optionalDependencies].some((group) => name in asObject(group));
}

/** Whether the project's set-up installs the package. Dependency groups that set-up does not install are ignored. */
async function declaresPythonPackage(view: FolderView, name: string, project: Project): Promise<boolean> {
  const setup = project.setup.map(({ script, definition }) => definition ?? script).join('\n');
  const setupWords = new Set(setup.split(/[^\w./-]+/));
  const requirement = new RegExp(`(^|["'])${name}\\s*($|["'\\[<>=~!;@#])`, 'im');
  const lists = view.paths.filter((path) => path.endsWith('.txt') && setupWords.has(path));
  if (await view.findContaining(lists, requirement)) return true;

  let table = '';
  let key = '';
  for (const line of (await view.text('pyproject.toml')).split('\n').map((text) => text.trim())) {
    table = capture(line, /^\[+([^\]"',]+)\]+$/) ?? table;
    key = capture(line, /^([\w-]+) *=/) ?? key;
    if (line.startsWith('#') || !/dependenc/.test(table + key) || !requirement.test(line)) continue;
    const group = table.startsWith('tool.poetry') ? (capture(table, /group\.([\w-]+)/) ?? 'dev') : key;
    if (setupWords.has(group) || (table === 'project' && key === 'dependencies')) return true;
    if (group === 'dev' && table !== 'project.optional-dependencies' && /\b(uv sync|poetry|pdm)\b/.test(setup))
      return true;
  }
  return false;
}
