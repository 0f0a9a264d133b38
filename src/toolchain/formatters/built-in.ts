// Builds the commands of a built-in formatter. They either repeat the repository's own use of the tool, or format the
// changed files.

import { posix } from 'node:path';
import { getOrCreate } from '../../collections.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import { findInvocations, type ToolInvocation, withoutOptions } from '../linters/invocations.ts';
import { createInvocationRunner, findLauncherPrefix, type ToolContext, toolBinFolders } from '../linters/tool.ts';
import { someMatch } from '../patterns.ts';
import { asObject, asStrings } from '../untyped-data.ts';
import type { Formatter, FormatterDefinition } from './formatter.ts';

/**
 * Finds where the repository itself runs the tool. The `format` command is preferred, then `lint`, then any package
 * script.
 */
export async function findOwnInvocations(
  definition: FormatterDefinition,
  { project, view }: ToolContext,
): Promise<ToolInvocation[]> {
  for (const commands of [project.format, project.lint]) {
    const invocations = findInvocations(commands, definition.invokedAs);
    if (invocations.length > 0) return invocations;
  }
  if (!definition.formatsLayout && project.configured.includes('lint')) return [];
  const scripts = asStrings(Object.values(asObject((await view(project.path).packageJson()).scripts)));
  const commands = scripts.map((script) => ({ script, directory: project.path, source: 'package.json' }));
  const invocations = findInvocations(commands, definition.invokedAs);
  // Nothing is known to run these scripts, so only the first one is used.
  return invocations.filter(({ command }) => command === invocations[0]?.command);
}

/** Whether the invocation only reports problems and changes no files. */
export function onlyChecks({ rewrite }: FormatterDefinition, { args }: ToolInvocation): boolean {
  if (rewrite.add) return !someMatch(args, /^(-w|--(write|fix|fix-only|apply|apply-unsafe))$/);
  return someMatch(args, /^--(check|diff)$/);
}

/** Turns the repository's own invocations into commands that rewrite files. Their paths and settings are kept. */
export async function commandsFromInvocations(
  definition: FormatterDefinition,
  invocations: ToolInvocation[],
  context: ToolContext,
): Promise<Formatter['commands']> {
  const { add = '', rename = {} } = definition.rewrite;
  const toCommand = await createInvocationRunner(definition, context);
  const commands = invocations.map((invocation) => {
    const program = invocation.start.map((word) => (Object.hasOwn(rename, word) ? rename[word] : word));
    return toCommand(invocation, [...program, add, ...withoutOptions(invocation.args, definition.rewrite)]);
  });
  return async () => commands;
}

/**
 * The commands run in `directory`, where the tool looks for its ignore file. `configFile` is a path from the
 * repository's root.
 */
export async function commandsForPaths(
  definition: FormatterDefinition,
  { project, view, directory, configFile }: ToolContext & { directory: string; configFile?: string },
): Promise<Formatter['commands']> {
  const launcher = await findLauncherPrefix(definition, { project, view });
  const config = configFile
    ? ` ${definition.configOption?.option} ${shellQuote(`./${posix.relative(directory, configFile)}`)}`
    : '';
  return async (paths) => {
    const groups = new Map<string, string[]>();
    for (const path of paths.map((whole) => posix.relative(directory, whole))) {
      const command = launcher + (await definition.command(view(directory), path)) + config;
      getOrCreate(groups, command, () => []).push(path);
    }
    return [...groups]
      .flatMap(([command, group]) => (definition.findsFiles ? [command] : scriptsFor(command, group)))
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
