import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import type { Omission } from '../../engine/result.ts';
import { isInside } from '../../paths.ts';
import type { Analyzer } from '../../pipeline/config/configuration.ts';
import { reachable } from '../../pipeline/graph.ts';
import { type Files, foldersUpFrom, joinPath } from '../../workspace/files.ts';
import { type FolderViews, openFolderViews } from '../folder-view.ts';
import { affectsInstall } from '../lockfiles.ts';
import type { Project } from '../projects/project.ts';
import { findInvocations, type ToolInvocation, withoutOptions } from './invocations.ts';
import type { Linter, LinterDefinition } from './linter.ts';
import { LINTERS } from './list.ts';
import {
  createInvocationRunner,
  findLauncherPrefix,
  findToolUsage,
  nameWithFolder,
  projectsWithRoot,
  toolBinFolders,
} from './tool.ts';

interface FoundLinters {
  linters: Linter[];
  skipped: Omission[];
}

const SHARED_SETTINGS =
  /^(pyproject\.toml|setup\.(cfg|py)|Cargo\.toml|go\.(mod|work)|pnpm-workspace\.yaml|\.gitignore|\.editorconfig)$/;

/** Returns the linters that Sluice runs in addition to the projects' own lint commands. It only reads files. */
export async function findLinters(
  files: Files,
  { projects, analyzers }: { projects: readonly Project[]; analyzers: Analyzer[] | undefined },
): Promise<FoundLinters> {
  if (analyzers) return { linters: analyzers.map((analyzer) => configuredLinter(analyzer, projects)), skipped: [] };
  const view = await openFolderViews(files);
  const found: FoundLinters = { linters: [], skipped: [] };
  for (const definition of LINTERS) await addLinter(found, definition, { projects, view });
  return found;
}

function configuredLinter(analyzer: Analyzer, projects: readonly Project[]): Linter {
  const directory = joinPath(analyzer.directory ?? '.');
  const binFolders = projects.find(({ path }) => path === directory)?.binFolders ?? [];
  return { ...analyzer, directory, binFolders: toolBinFolders({ path: directory, binFolders }), optional: false };
}

/** Adds one built-in linter to `found`, once for each project that uses it. */
async function addLinter(
  found: FoundLinters,
  definition: LinterDefinition,
  { projects, view }: { projects: readonly Project[]; view: FolderViews },
): Promise<void> {
  const linters: Linter[] = [];
  /** The projects for which it has been decided whether the tool runs. */
  const decided: string[] = [];
  const configurations = new Set<string | undefined>();
  for (const project of projectsWithRoot(projects)) {
    const context = { project, view };
    const name = nameWithFolder(project.path, definition.name);
    const common = {
      tool: definition.name,
      format: definition.format ?? 'text',
      ...(projects.includes(project) && { project: project.path }),
      inputs: linterInputs(definition, project, projects),
    };
    const usage = await findToolUsage(definition, context);
    const invocations = findInvocations(project.lint, definition.invokedAs);
    if (invocations.length > 0 || project.configured.includes('lint')) {
      decided.push(project.path);
      configurations.add(usage?.configuration);
      const toCommand = await createInvocationRunner(definition, context);
      for (const [index, invocation] of withoutDuplicateScopes(invocations).entries()) {
        // Repeat the project's own invocation with the same paths and settings, but ask for a structured report.
        if (!definition.repeat || !invocation.repeatable) continue;
        const words = [
          ...invocation.start,
          definition.repeat.options,
          ...withoutOptions(invocation.args, definition.repeat),
        ];
        const { script: command, ...rest } = toCommand(invocation, words);
        const { script: repeats, needsBuild } = invocation.command;
        const numbered = index ? `${name} (${index + 1})` : name;
        linters.push({ ...common, ...rest, name: numbered, command, needsBuild, optional: true, repeats });
      }
      continue;
    }
    if (!usage || (!projects.includes(project) && configurations.has(usage.configuration))) continue;
    if (!usage.own && !definition.stopsAtProjects && decided.some((path) => isInside(project.path, path))) continue;
    const excluded = await definition.exclude?.({ ...context, usage });
    if (excluded === true) continue;
    decided.push(project.path);
    configurations.add(usage.configuration);
    if (excluded) {
      found.skipped.push({ what: name, reason: excluded });
      continue;
    }
    linters.push({
      ...common,
      name,
      command: (await findLauncherPrefix(definition, context)) + (await definition.command(view(project.path))),
      directory: project.path,
      binFolders: toolBinFolders(project),
      optional: !usage.declared,
      needsBuild: definition.needsBuild,
    });
  }
  for (const linter of linters) {
    const { directory = '.', repeats } = linter;
    const inner = decided.filter((path) => path !== directory && isInside(path, directory));
    if (!repeats && inner.length > 0) linter.except = inner;
  }
  found.linters.push(...linters);
}

/** Two invocations on the same files, such as `biome check .` and `biome lint .`, would report each finding twice. */
function withoutDuplicateScopes(invocations: ToolInvocation[]): ToolInvocation[] {
  return unique(invocations, ({ start, args, directory }) =>
    [directory, ...start.slice(0, start.lastIndexOf('|') + 1), ...args].join(' '),
  );
}

function linterInputs(definition: LinterDefinition, project: Project, projects: readonly Project[]): Linter['inputs'] {
  const folders = reachable([project.path], (folder) => projects.find(({ path }) => path === folder)?.dependsOn ?? []);
  return { folders: [...folders], sources: definition.sourceFiles, settings: definition.settings };
}

/** Whether a change to these paths, which may include deleted files, can change the linter's findings. */
export function isLinterAffected({ inputs }: Linter, changedPaths: readonly string[]): boolean {
  if (!inputs) return changedPaths.length > 0;
  const above = new Set(inputs.folders.flatMap(foldersUpFrom));
  return changedPaths.some((path) => {
    // Settings and lockfiles in the folders above a project apply to it too.
    if (!above.has(posix.dirname(path)) && !inputs.folders.some((folder) => isInside(path, folder))) return false;
    const name = posix.basename(path);
    return (
      inputs.sources.test(path) || inputs.settings.test(name) || SHARED_SETTINGS.test(name) || affectsInstall(path)
    );
  });
}
