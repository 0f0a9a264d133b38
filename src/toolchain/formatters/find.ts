import { posix } from 'node:path';
import type { Omission } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isInside } from '../../paths.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import { type FolderViews, openFolderViews } from '../folder-view.ts';
import { findInvocations, type ToolInvocation } from '../linters/invocations.ts';
import { findToolUsage, nameWithFolder, projectsWithRoot, type ToolContext, type ToolUsage } from '../linters/tool.ts';
import { isLockfile } from '../lockfiles.ts';
import { filterMatching } from '../patterns.ts';
import type { Project, ProjectCommand } from '../projects/project.ts';
import { commandsForPaths, commandsFromInvocations, findOwnInvocations, onlyChecks } from './built-in.ts';
import type { Formatter, FormatterDefinition } from './formatter.ts';
import { FORMATTERS } from './list.ts';

interface FormatterSearch {
  view: FolderViews;
  /** Outer projects come first, and the root is always included. */
  projects: Project[];
  /** The projects that were detected, and that therefore have their own set-up. */
  detected: readonly Project[];
  paths: string[];
  configFile?: string;
  skipped: Omission[];
}

/**
 * Returns the formatters for the changed files, in the order to run them. `configFile` is passed to the tool that its
 * name refers to.
 */
export async function findFormatters(
  files: Files,
  options: { projects: readonly Project[]; paths: string[]; configFile?: string },
): Promise<{ formatters: Formatter[]; skipped: Omission[] }> {
  const search: FormatterSearch = {
    view: await openFolderViews(files),
    projects: projectsWithRoot(options.projects),
    detected: options.projects,
    paths: options.paths.filter((path) => !isLockfile(path)),
    configFile: validateConfigFile(options.configFile, await files.list()),
    skipped: [],
  };
  const formatters: Formatter[] = [];
  for (const definition of FORMATTERS) formatters.push(...(await findBuiltIn(definition, search)));
  formatters.push(...search.projects.flatMap((project) => ownCommands(project, search)));
  return { formatters: formatters.filter(({ paths }) => paths.length > 0), skipped: search.skipped };
}

function ownCommands(project: Project, { paths, configFile }: FormatterSearch): Formatter[] {
  const configured = project.configured.includes('format');
  // The repository's own command would ignore `config_file`, so the built-in formatter replaces it.
  const withConfigFile = FORMATTERS.filter((definition) => readsConfigFile(definition, configFile));
  const replaced = (command: ProjectCommand): boolean =>
    withConfigFile.some(({ invokedAs }) => findInvocations([command], invokedAs).length > 0);
  return project.format
    .filter((command) => !replaced(command))
    .map((command) => ({
      name: nameWithFolder(project.path, `\`${truncateEnd(oneLine(command.summary ?? command.script), 60)}\``),
      project: project.path,
      paths: paths.filter((path) => isInside(path, project.path)),
      commands: async () => [command],
      configured,
    }));
}

async function findBuiltIn(definition: FormatterDefinition, search: FormatterSearch): Promise<Formatter[]> {
  const { view, configFile } = search;
  const readable = filterMatching(search.paths, definition.sourceFiles);
  const root = search.projects.find(({ path }) => path === '.');
  if (root && readsConfigFile(definition, configFile)) {
    const commands = await commandsForPaths(definition, { project: root, view, directory: '.', configFile });
    return [{ name: definition.name, paths: readable, commands }];
  }

  const formatters: Formatter[] = [];
  /** The projects for which it has been decided whether the tool runs. */
  const decided: string[] = [];
  const inferred = new Map<string, Formatter>();
  for (const project of search.projects) {
    const paths = readable.filter((path) => isInside(path, project.path));
    if (paths.length === 0) continue;
    const context = { project, view };
    const name = nameWithFolder(project.path, definition.name);
    const common = { name, paths, ...(search.detected.includes(project) && { project: project.path }) };
    const invocations = await invocationsToRepeat(definition, context);
    if (invocations) {
      decided.push(project.path);
      if (invocations.length > 0)
        formatters.push({ ...common, commands: await commandsFromInvocations(definition, invocations, context) });
      continue;
    }

    const usage = await findToolUsage(definition, context);
    if (!usage || (!usage.own && decided.some((path) => isInside(project.path, path)))) continue;
    decided.push(project.path);
    const excluded = await definition.exclude?.({ ...context, usage });
    if (typeof excluded === 'string') search.skipped.push({ what: name, reason: excluded });
    if (excluded) continue;
    const formatter = { ...common, ...(await inferFormatter(definition, context, { usage, paths })) };
    formatters.push(formatter);
    inferred.set(project.path, formatter);
  }
  // No command defines the scope of an inferred formatter, so it leaves the files of inner projects to those projects.
  for (const [folder, formatter] of inferred) {
    const inner = decided.filter((path) => path !== folder && isInside(path, folder));
    formatter.paths = formatter.paths.filter((path) => !inner.some((other) => isInside(path, other)));
  }
  return formatters;
}

/**
 * Returns an empty list if the project's commands already do the tool's work or rule the tool out. Returns undefined if
 * they do not show how to run it.
 */
async function invocationsToRepeat(
  definition: FormatterDefinition,
  context: ToolContext,
): Promise<ToolInvocation[] | undefined> {
  const { format, configured } = context.project;
  const inFormat = findInvocations(format, definition.invokedAs);
  if (inFormat.length > 0) return inFormat.filter((run) => run.repeatable && onlyChecks(definition, run));
  if (configured.includes('format')) return [];
  const invocations = await findOwnInvocations(definition, context);
  if (invocations.length > 0) return invocations.every(({ repeatable }) => repeatable) ? invocations : undefined;
  return (definition.formatsLayout ? format.length > 0 : configured.includes('lint')) ? [] : undefined;
}

/** Sets up a tool that no command runs. It gets those of `paths` that the project does not format with another tool. */
async function inferFormatter(
  definition: FormatterDefinition,
  context: ToolContext,
  { usage: { configuration }, paths }: { usage: ToolUsage; paths: string[] },
): Promise<Pick<Formatter, 'paths' | 'commands' | 'inferred'>> {
  const { project, view } = context;
  const directory = configuration ? posix.dirname(configuration) : project.path;
  const commands = await commandsForPaths(definition, { ...context, directory });
  // A linter reports on its whole project, so it also fixes the whole project. The exception is a project that runs the
  // linter on files that Sluice cannot determine.
  if (!definition.formatsLayout && (await findOwnInvocations(definition, context)).length === 0)
    return { paths, commands };

  const competitors: FormatterDefinition[] = [];
  for (const other of FORMATTERS) {
    if (!definition.formatsLayout || !other.formatsLayout || other === definition) continue;
    // `biome lint` does not format.
    if ((await findOwnInvocations(other, context)).some(({ start }) => start.at(-1) !== 'lint'))
      competitors.push(other);
  }
  const candidates = view(project.path)
    .paths.map((path) => posix.join(project.path, path))
    .filter((path) => definition.sourceFiles.test(path) && !isLockfile(path));
  const isLeftOut = (path: string) =>
    definition.neverInferred?.test(path) || competitors.some(({ sourceFiles }) => sourceFiles.test(path));
  return {
    paths: paths.filter((path) => !isLeftOut(path)),
    commands,
    inferred: { from: definition.convention?.test(configuration ?? '') ? 'convention' : 'configuration', candidates },
  };
}

function readsConfigFile({ configOption }: FormatterDefinition, configFile?: string): boolean {
  return Boolean(configFile && configOption?.name.test(posix.basename(configFile)));
}

function validateConfigFile(written: string | undefined, tree: string[]): string | undefined {
  if (!written || written === 'auto') return undefined;
  const path = posix.normalize(written);
  const invalid = (message: string): SluiceError => new SluiceError('configuration', message);
  if (!tree.includes(path)) throw invalid(`config_file ${written} is not in the repository. Correct it, or use auto.`);
  if (FORMATTERS.some((definition) => readsConfigFile(definition, path))) return path;
  throw invalid(
    `The name of config_file ${written} does not say which tool reads it. Set \`command\` on the node instead.`,
  );
}
