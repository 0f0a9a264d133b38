// Builds the commands of a built-in formatter. They either repeat the repository's own use of the tool, or format the
// changed files.

import { posix } from 'node:path';
import { getOrCreate } from '../../collections.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import { findInvocations, type ToolInvocation } from '../linters/invocations.ts';
import { findLauncherPrefix, type ToolContext, toolBinFolders } from '../linters/tool.ts';
import { someMatch } from '../patterns.ts';
import { asObject, asStrings } from '../untyped-data.ts';
import type { Formatter, FormatterDefinition } from './formatter.ts';

export type FormatterContext = ToolContext<FormatterDefinition>;

/**
 * Returns the invocations to turn into commands that rewrite files. The list is empty if the project's commands already
 * do the tool's work or rule the tool out. Returns undefined if they do not show how to run the tool.
 */
export async function invocationsToRepeat(context: FormatterContext): Promise<ToolInvocation[] | undefined> {
  const { tool, project } = context;
  const inFormat = findInvocations(project.format, tool.invokedAs);
  if (inFormat.length > 0) return inFormat.filter((run) => run.repeatable && onlyChecks(tool, run));
  if (project.configured.includes('format')) return [];
  const invocations = await findOwnInvocations(context);
  if (invocations.length > 0) return invocations.every(({ repeatable }) => repeatable) ? invocations : undefined;
  const isReplaced = tool.formatsLayout ? project.format.length > 0 : project.configured.includes('lint');
  return isReplaced ? [] : undefined;
}

/**
 * Finds where the repository itself runs the tool. The `format` command is preferred, then `lint`, then any package
 * script.
 */
export async function findOwnInvocations({ tool, project, view }: FormatterContext): Promise<ToolInvocation[]> {
  for (const commands of [project.format, project.lint]) {
    const invocations = findInvocations(commands, tool.invokedAs);
    if (invocations.length > 0) return invocations;
  }
  if (!tool.formatsLayout && project.configured.includes('lint')) return [];
  const scripts = asStrings(Object.values(asObject((await view(project.path).packageJson()).scripts)));
  const commands = scripts.map((script) => ({ script, directory: project.path, source: 'package.json' }));
  const invocations = findInvocations(commands, tool.invokedAs);
  // Nothing is known to run these scripts, so only the first one is used.
  return invocations.filter(({ command }) => command === invocations[0]?.command);
}

/** Whether the invocation only reports problems and changes no files. */
function onlyChecks({ rewrite }: FormatterDefinition, { args }: ToolInvocation): boolean {
  if (rewrite.add) return !someMatch(args, /^(-w|--(write|fix|fix-only|apply|apply-unsafe))$/);
  return someMatch(args, /^--(check|diff)$/);
}

/**
 * The commands run in `directory`, where the tool looks for its ignore file. `configFile` is a path from the
 * repository's root.
 */
export function commandsForPaths(
  context: FormatterContext,
  directory: string,
  configFile?: string,
): Formatter['commands'] {
  const { tool, project, view } = context;
  const configPath = configFile && shellQuote(`./${posix.relative(directory, configFile)}`);
  const configOption = configPath ? ` ${tool.configOption?.option} ${configPath}` : '';
  return async (paths: string[]): Promise<ShellCommand[]> => {
    const launcher = await findLauncherPrefix(context);
    const pathsByCommand = new Map<string, string[]>();
    for (const path of paths.map((fromRoot) => posix.relative(directory, fromRoot))) {
      const command = launcher + (await tool.command(view(directory), path)) + configOption;
      getOrCreate(pathsByCommand, command, () => []).push(path);
    }
    return [...pathsByCommand]
      .flatMap(([command, group]) => (tool.findsFiles ? [command] : scriptsFor(command, group)))
      .map((script) => ({ script, directory, binFolders: toolBinFolders(project) }));
  };
}

/** A script is one argument of `sh`, and Linux limits an argument to 128 KB. */
const MAX_BATCH_BYTES = 48 * 1024;

/** Appends the paths to `command`, in as many scripts as needed. The `./` stops a name from being read as an option. */
function scriptsFor(command: string, paths: string[]): string[] {
  const batches: string[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const word of paths.map((path) => shellQuote(`./${path}`))) {
    const size = Buffer.byteLength(word) + 1;
    if (bytes + size > MAX_BATCH_BYTES) {
      batches.push([command]);
      bytes = 0;
    }
    batches.at(-1)?.push(word);
    bytes += size;
  }
  return batches.map((words) => words.join(' '));
}
