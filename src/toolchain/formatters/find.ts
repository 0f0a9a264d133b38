import { posix } from 'node:path';
import type { Omission } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isInside } from '../../paths.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import { type FolderViews, openFolderViews } from '../folder-view.ts';
import { findInvocations, repeatInvocation } from '../linters/invocations.ts';
import { findToolUsage, nameWithFolder, projectsWithRoot } from '../linters/tool.ts';
import { isLockfile } from '../lockfiles.ts';
import { filterMatching, matchesAny } from '../patterns.ts';
import type { Project, ProjectCommand } from '../projects/project.ts';
import type { FormatterContext } from './built-in.ts';
import { commandsForPaths, findOwnInvocations, invocationsToRepeat } from './built-in.ts';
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
  for (const tool of FORMATTERS) formatters.push(...(await findBuiltInFormatter(tool, search)));
  formatters.push(...search.projects.flatMap((project) => ownCommands(project, search)));
  return { formatters: formatters.filter(({ paths }) => paths.length > 0), skipped: search.skipped };
}

function ownCommands(project: Project, { paths, configFile }: FormatterSearch): Formatter[] {
  // The repository's own command would ignore `config_file`, so the built-in formatter replaces it.
  const withConfigFile = FORMATTERS.filter((tool) => readsConfigFile(tool, configFile));
  const replaced = (command: ProjectCommand): boolean =>
    withConfigFile.some(({ invokedAs }) => findInvocations([command], invokedAs).length > 0);
  return project.format
    .filter((command) => !replaced(command))
    .map((command) => ({
      name: nameWithFolder(project.path, `\`${truncateEnd(oneLine(command.summary ?? command.script), 60)}\``),
      project: project.path,
      paths: paths.filter((path) => isInside(path, project.path)),
      commands: async () => [command],
      configured: project.configured.includes('format'),
    }));
}

/** Sets up one built-in formatter for each project that uses it and has changed files. */
async function findBuiltInFormatter(tool: FormatterDefinition, search: FormatterSearch): Promise<Formatter[]> {
  const { view, configFile } = search;
  const sourcePaths = filterMatching(search.paths, tool.sourceFiles);
  const root = search.projects.find(({ path }) => path === '.');
  if (root && readsConfigFile(tool, configFile)) {
    const commands = commandsForPaths({ tool, project: root, view }, '.', configFile);
    return [{ name: tool.name, paths: sourcePaths, commands }];
  }

  const formatters: Formatter[] = [];
  /** The projects for which it has been decided whether the tool runs. */
  const decided: string[] = [];
  const inferred = new Map<string, Formatter>();
  for (const project of search.projects) {
    const paths = sourcePaths.filter((path) => isInside(path, project.path));
    if (paths.length === 0) continue;
    const context = { tool, project, view };
    const name = nameWithFolder(project.path, tool.name);
    const common = { name, paths, ...(search.detected.includes(project) && { project: project.path }) };
    const invocations = await invocationsToRepeat(context);
    if (invocations) {
      decided.push(project.path);
      const commands = () => Promise.all(invocations.map((each) => repeatInvocation(context, each, tool.rewrite)));
      if (invocations.length > 0) formatters.push({ ...common, commands });
      continue;
    }

    const usage = await findToolUsage(context);
    if (!usage || (!usage.own && decided.some((path) => isInside(project.path, path)))) continue;
    decided.push(project.path);
    const excluded = await tool.exclude?.({ ...context, usage });
    if (typeof excluded === 'string') search.skipped.push({ what: name, reason: excluded });
    if (excluded) continue;
    const formatter = { ...common, ...(await inferFormatter(context, paths, usage.configuration)) };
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

/** Sets up a tool that no command runs. It gets those of `paths` that the project does not format with another tool. */
async function inferFormatter(
  context: FormatterContext,
  paths: string[],
  configuration?: string,
): Promise<Pick<Formatter, 'paths' | 'commands' | 'inferred'>> {
  const { tool, project, view } = context;
  const commands = commandsForPaths(context, configuration ? posix.dirname(configuration) : project.path);
  // A linter reports on its whole project, so it also fixes the whole project. The exception is a project that runs the
  // linter on files that Sluice cannot determine.
  if (!tool.formatsLayout && (await findOwnInvocations(context)).length === 0) return { paths, commands };

  const leftOut = tool.neverInferred ? [tool.neverInferred] : [];
  for (const other of FORMATTERS.filter((each) => tool.formatsLayout && each.formatsLayout && each !== tool)) {
    const invocations = await findOwnInvocations({ ...context, tool: other });
    // `biome lint` does not format.
    if (invocations.some(({ start }) => start.at(-1) !== 'lint')) leftOut.push(other.sourceFiles);
  }
  const projectFiles = view(project.path).paths.map((path) => posix.join(project.path, path));
  const candidates = projectFiles.filter((path) => tool.sourceFiles.test(path) && !isLockfile(path));
  const from = tool.convention?.test(configuration ?? '') ? 'convention' : 'configuration';
  return {
    paths: paths.filter((path) => !matchesAny(path, leftOut)),
    commands,
    inferred: { from, candidates },
  } as const;
}

function readsConfigFile({ configOption }: FormatterDefinition, configFile?: string): boolean {
  return Boolean(configFile && configOption?.name.test(posix.basename(configFile)));
}

function validateConfigFile(value: string | undefined, allPaths: string[]): string | undefined {
  if (!value || value === 'auto') return undefined;
  const path = posix.normalize(value);
  if (!allPaths.includes(path))
    throw new SluiceError('configuration', `config_file ${value} is not in the repository. Correct it, or use auto.`);
  if (FORMATTERS.some((tool) => readsConfigFile(tool, path))) return path;
  const problem = `The name of config_file ${value} does not say which tool reads it.`;
  throw new SluiceError('configuration', `${problem} Set \`command\` on the node instead.`);
}
