import { posix } from 'node:path';
import type { Omission } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import { isInside, openFolderViews } from '../folder-view.ts';
import { findInvocations, type ToolInvocation } from '../linters/invocations.ts';
import { findToolUsage, nameWithFolder, projectsWithRoot, type ToolUsage } from '../linters/tool.ts';
import { isLockfile } from '../lockfiles.ts';
import type { Project } from '../projects/project.ts';
import {
  commandsForPaths,
  commandsFromInvocations,
  type FormatterContext,
  findOwnInvocations,
  onlyChecks,
} from './built-in.ts';
import type { Formatter, FormatterDefinition } from './formatter.ts';
import { FORMATTERS } from './list.ts';

interface FormatterSearch extends Pick<FormatterContext, 'view'> {
  /** Outer ones first. */
  projects: Project[];
  /** The projects that have a set-up of their own. */
  detected: readonly Project[];
  paths: string[];
  configFile?: string;
  skipped: Omission[];
}

/** The formatters for these changed files, in the order to run them. `configFile` goes to the tool that it is named after. */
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
  // A built-in formatter takes the place of a command that would not use `config_file`.
  const replaced = (command: Project['format'][number]): boolean =>
    FORMATTERS.some((definition) => {
      const runs = findInvocations([command], definition.invokedAs);
      return runs.length > 0 && readsConfigFile(definition, configFile);
    });
  return project.format
    .filter((command) => !replaced(command))
    .map((command) => ({
      name: nameWithFolder(project.path, `\`${truncateEnd(oneLine(command.summary ?? command.script), 60)}\``),
      project: project.path,
      paths: paths.filter((path) => isInside(project.path, path)),
      commands: async () => [command],
      configured,
    }));
}

async function findBuiltIn(definition: FormatterDefinition, search: FormatterSearch): Promise<Formatter[]> {
  const { view, configFile } = search;
  const readable = search.paths.filter((path) => definition.reads.test(path));
  const root = search.projects.find(({ path }) => path === '.');
  if (root && readsConfigFile(definition, configFile)) {
    const commands = await commandsForPaths(definition, { project: root, view, directory: '.', configFile });
    return [{ name: definition.name, paths: readable, commands }];
  }

  const formatters: Formatter[] = [];
  /** The projects that settle whether the tool runs on their files. */
  const settled: string[] = [];
  const guessed = new Map<string, Formatter>();
  for (const project of search.projects) {
    const paths = readable.filter((path) => isInside(project.path, path));
    if (paths.length === 0) continue;
    const place = { project, view };
    const name = nameWithFolder(project.path, definition.name);
    const common = { name, paths, ...(search.detected.includes(project) && { project: project.path }) };
    const runs = await invocationsToRepeat(definition, place);
    if (runs) {
      settled.push(project.path);
      if (runs.length > 0)
        formatters.push({ ...common, commands: await commandsFromInvocations(definition, runs, place) });
      continue;
    }

    const usage = await findToolUsage(definition, project, view);
    if (!usage || (!usage.own && settled.some((path) => isInside(path, project.path)))) continue;
    settled.push(project.path);
    const excluded = await definition.exclude?.({ usage, project, view });
    if (typeof excluded === 'string') search.skipped.push({ what: name, reason: excluded });
    if (excluded) continue;
    const formatter = { ...common, ...(await inferFormatter(definition, place, { usage, paths })) };
    formatters.push(formatter);
    guessed.set(project.path, formatter);
  }
  // Where nothing gives a formatter its scope, the files of an inner project are left to that project.
  for (const [folder, formatter] of guessed) {
    const inner = settled.filter((path) => path !== folder && isInside(folder, path));
    formatter.paths = formatter.paths.filter((path) => !inner.some((other) => isInside(other, path)));
  }
  return formatters;
}

/** Empty if the project's commands do the tool's job or rule it out. Undefined if they do not say how to run it. */
async function invocationsToRepeat(
  definition: FormatterDefinition,
  place: FormatterContext,
): Promise<ToolInvocation[] | undefined> {
  const { format, configured } = place.project;
  const inFormat = findInvocations(format, definition.invokedAs);
  if (inFormat.length > 0) return inFormat.filter((run) => run.repeatable && onlyChecks(definition, run));
  if (configured.includes('format')) return [];
  const runs = await findOwnInvocations(definition, place);
  if (runs.length > 0) return runs.every(({ repeatable }) => repeatable) ? runs : undefined;
  return (definition.formatsLayout ? format.length > 0 : configured.includes('lint')) ? [] : undefined;
}

/** Runs the tool on those of `paths` that the project does not format with another one. */
async function inferFormatter(
  definition: FormatterDefinition,
  place: FormatterContext,
  { usage: { configuration }, paths }: { usage: ToolUsage; paths: string[] },
): Promise<Pick<Formatter, 'paths' | 'commands' | 'inferred'>> {
  const { project, view } = place;
  const directory = configuration ? posix.dirname(configuration) : project.path;
  const commands = await commandsForPaths(definition, { ...place, directory });
  // A linter's findings are reported for its whole project, unless the project runs it on a scope that is not known.
  if (!definition.formatsLayout && (await findOwnInvocations(definition, place)).length === 0)
    return { paths, commands };

  const rivals: FormatterDefinition[] = [];
  for (const other of FORMATTERS.filter(
    (each) => definition.formatsLayout && each.formatsLayout && each !== definition,
  )) {
    // `biome lint` does not format.
    if ((await findOwnInvocations(other, place)).some(({ start }) => start.at(-1) !== 'lint')) rivals.push(other);
  }
  const candidates = view(project.path)
    .paths.map((path) => posix.join(project.path, path))
    .filter((path) => definition.reads.test(path) && !isLockfile(path));
  return {
    paths: paths.filter(
      (path) => !definition.neverInferred?.test(path) && !rivals.some(({ reads }) => reads.test(path)),
    ),
    commands,
    inferred: { from: definition.convention?.test(configuration ?? '') ? 'convention' : 'configuration', candidates },
  };
}

function readsConfigFile(definition: FormatterDefinition, configFile: string | undefined): boolean {
  return configFile !== undefined && (definition.configOption?.name.test(posix.basename(configFile)) ?? false);
}

function validateConfigFile(written: string | undefined, tree: string[]): string | undefined {
  if (!written || written === 'auto') return undefined;
  const path = posix.normalize(written);
  if (!tree.includes(path)) {
    throw new SluiceError('configuration', `config_file ${written} is not in the repository. Correct it, or use auto.`);
  }
  if (FORMATTERS.some((definition) => readsConfigFile(definition, path))) return path;
  throw new SluiceError(
    'configuration',
    `The name of config_file ${written} does not say which tool reads it. Set \`command\` on the node instead.`,
  );
}
