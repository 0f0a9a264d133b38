// Makes a built-in formatter ready to run: as the repository runs it, or on the changed files.
import { posix } from 'node:path';
import type { ShellCommand } from '../../workspace/command.ts';
import { shellQuote } from '../../workspace/command.ts';
import type { FolderView } from '../folder-view.ts';
import { findInvocations, type ToolInvocation, withoutOptions } from '../linters/invocations.ts';
import { findLauncherPrefix, toolBinFolders } from '../linters/tool.ts';
import type { Project, ProjectCommand } from '../projects/project.ts';
import { scriptsFor } from '../tool-errors.ts';
import { asObject, asString } from '../untyped-data.ts';
import type { Formatter, FormatterDefinition } from './formatter.ts';

export interface FormatterContext {
  project: Project;
  view: (folder: string) => FolderView;
}

/** How the repository itself runs the tool. Its `format` command says that best, and any other script least. */
export async function findOwnInvocations(
  definition: FormatterDefinition,
  { project, view }: FormatterContext,
): Promise<ToolInvocation[]> {
  const scripts = Object.values(asObject((await view(project.path).packageJson()).scripts)).map(
    (script): ProjectCommand => ({ script: asString(script) ?? '', directory: project.path, source: 'package.json' }),
  );
  const offered = definition.formatsLayout || !project.configured.includes('lint') ? scripts : [];
  const runs = [project.format, project.lint, offered].map((commands) =>
    findInvocations(commands, definition.invokedAs),
  );
  const best = runs.find((found) => found.length > 0) ?? [];
  // Of several scripts that nothing is known to run, one is enough.
  return best === runs[2] ? best.filter(({ command }) => command === best[0]?.command) : best;
}

/** Whether the run only reports, and leaves the files as they are. */
export function onlyChecks({ rewrite }: FormatterDefinition, { args }: ToolInvocation): boolean {
  if (rewrite.add) return !args.some((word) => /^(-w|--(write|fix|fix-only|apply|apply-unsafe))$/.test(word));
  return args.some((word) => /^--(check|diff)$/.test(word));
}

/** The repository's own runs, with their scope and settings, changed to rewrite files. */
export async function commandsFromInvocations(
  definition: FormatterDefinition,
  runs: ToolInvocation[],
  { project, view }: FormatterContext,
): Promise<Formatter['commands']> {
  const { add = '', rename = {} } = definition.rewrite;
  const launcher = await findLauncherPrefix(definition, project, view);
  const commands = runs.map(({ start, args, directory, command }): ShellCommand => {
    const program = start.map((word) => (Object.hasOwn(rename, word) ? rename[word] : word));
    const words = [...program, add, ...withoutOptions(args, definition.rewrite)].filter(Boolean);
    return {
      script: (start[0] === definition.name ? launcher : '') + words.join(' '),
      directory,
      binFolders: toolBinFolders({ path: directory, binFolders: command.binFolders ?? project.binFolders }),
      env: command.env,
    };
  });
  return async () => commands;
}

/** Runs in `directory`, where the tool looks for its ignore file. `configFile` is from the repository's root. */
export async function commandsForPaths(
  definition: FormatterDefinition,
  { project, view, directory, configFile }: FormatterContext & { directory: string; configFile?: string },
): Promise<Formatter['commands']> {
  const launcher = await findLauncherPrefix(definition, project, view);
  const config = configFile
    ? ` ${definition.configOption?.option} ${shellQuote(`./${posix.relative(directory, configFile)}`)}`
    : '';
  return async (paths) => {
    const groups = new Map<string, string[]>();
    for (const path of paths.map((whole) => posix.relative(directory, whole))) {
      const command = launcher + (await definition.command(view(directory), path)) + config;
      groups.set(command, [...(groups.get(command) ?? []), path]);
    }
    return [...groups]
      .flatMap(([command, group]) => (definition.findsFiles ? [command] : scriptsFor(command, group)))
      .map((script) => ({ script, directory, binFolders: toolBinFolders(project) }));
  };
}
