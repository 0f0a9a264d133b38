// Reads and writes files in the user's work tree. The configuration and the pipelines are read as they are on disk,
// whether or not they are committed.

import { lstatSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DEFAULT_PIPELINE, readRepositoryConfig } from '../../authoring/repository-config.ts';
import { SluiceError, usageError } from '../../errors.ts';
import type { Configuration } from '../../pipeline/config/configuration.ts';
import { loadConfiguration } from '../../pipeline/config/load.ts';
import type { Pipeline, SourceFile } from '../../pipeline/pipeline.ts';
import { formatProblem, hasErrors } from '../../pipeline/problem.ts';
import {
  CONFIGURATION_PATHS,
  isPipelinePath,
  PIPELINES_FOLDER,
  type RepositoryConfig,
} from '../../pipeline/repository-config.ts';
import type { Files } from '../../workspace/files.ts';
import { type Environment, splitNul } from '../../workspace/git.ts';
import type { CliContext, Terminal } from '../terminal.ts';
import { findRepository, type LocalRepository, resolveRepoFolder } from './repository.ts';

/** The user's repository, with the configuration and pipelines from its work tree. */
export interface LocalCheckout {
  local: LocalRepository;
  config: RepositoryConfig;
}

/** A folder that may be outside a git repository, with its configuration and pipeline files. */
export interface LocalFolder {
  local?: LocalRepository;
  root: string;
  files: SourceFile[];
  config: RepositoryConfig;
}

export async function openLocalCheckout(folder: string, env: Environment): Promise<LocalCheckout> {
  const local = await findRepository(folder, env);
  return { local, config: await readLocalConfig(readConfigFiles(local.root), local, env) };
}

/** Like `openLocalCheckout`, but also accepts a folder outside a git repository. `local` is then undefined. */
export async function openFolder(folder: string, env: Environment): Promise<LocalFolder> {
  const path = resolveRepoFolder(folder);
  const local = await findRepository(path, env).catch(() => undefined);
  const root = local?.root ?? path;
  const files = readConfigFiles(root);
  return { local, root, files, config: await readLocalConfig(files, local, env) };
}

/** Loads `files` as the repository's configuration. The code that fetches a base is loaded only if there is one. */
export function readLocalConfig(
  files: readonly SourceFile[],
  local: LocalRepository | undefined,
  env: Environment,
): Promise<RepositoryConfig> {
  return readRepositoryConfig(files, async () =>
    (await import('./base-configuration.ts')).createLocalBaseReader(local, env),
  );
}

/**
 * Loads the configuration file of the branch that the checkout will be merged into. If the repository that it extends
 * cannot be read, its limits are unknown, so commands get no network access.
 */
export async function readBaseBranchConfiguration(
  [file]: readonly SourceFile[],
  { local, config }: LocalCheckout,
  { env, terminal }: CliContext,
): Promise<Configuration> {
  let loaded = loadConfiguration(file, undefined, undefined, config.knownBases);
  if (file && loaded.baseToFetch) {
    const { knownBases } = await readLocalConfig([file], local, env);
    loaded = loadConfiguration(file, undefined, undefined, knownBases);
  }
  const { configuration, lacksBase } = loaded;
  if (!lacksBase) return configuration;
  terminal.printError(
    "The base branch's configuration extends a repository that cannot be read, so commands get no network access.",
  );
  return { ...configuration, sandbox: { ...configuration.sandbox, network: false } };
}

function readConfigFiles(root: string): SourceFile[] {
  const folder = join(root, PIPELINES_FOLDER);
  const names = statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder).sort() : [];
  return [...CONFIGURATION_PATHS, ...names.map((name) => `${PIPELINES_FOLDER}/${name}`).filter(isPipelinePath)]
    .filter((path) => isFile(join(root, path)))
    .map((path) => ({ path, bytes: readFileSync(join(root, path)) }));
}

/** Lists the regular files in the work tree that git does not ignore, including untracked files. */
export async function listWorkTreeFiles({ git, root }: LocalRepository): Promise<Pick<Files, 'list' | 'read'>> {
  const listed = splitNul(await git.bytes(['ls-files', '-z', '--cached', '--others', '--exclude-standard']));
  const regularFiles = listed.filter((path) => lstatSync(join(root, path), { throwIfNoEntry: false })?.isFile());
  const paths = new Set(regularFiles.sort());
  return {
    list: async () => [...paths],
    read: async (path) => (paths.has(path) ? readFile(join(root, path)) : undefined),
  };
}

/** Creates any missing folders. With the `flag` "wx", it throws if the file exists. */
export function writeWorkTreeFile(
  { root }: LocalRepository,
  path: string,
  content: string | Uint8Array,
  flag = 'w',
): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), content, { flag });
}

export function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

/** Reads a file that the user named on the command line. */
export function readNamedFile(path: string): { path: string; bytes: Buffer } {
  if (!isFile(path)) throw usageError(`There is no file ${path}.`);
  return { path, bytes: readFileSync(path) };
}

/** The pipelines of the repository and of its bases. */
export function customPipelines({ pipelines }: RepositoryConfig): Pipeline[] {
  return [...pipelines.values()].filter((pipeline) => !pipeline.builtIn);
}

export function defaultPipelineName({ triggered }: RepositoryConfig): string {
  return triggered[0] ?? DEFAULT_PIPELINE;
}

/**
 * Returns the name of the pipeline to run. If `nameOrPath` is a path, that file is loaded and added to `config`.
 * Throws if the pipeline or the configuration has errors, and prints their warnings.
 */
export function choosePipeline(config: RepositoryConfig, nameOrPath: string | undefined, terminal: Terminal): string {
  let name = nameOrPath ?? defaultPipelineName(config);
  if (/\.ya?ml$|\//i.test(name)) {
    const pipeline = config.load(readNamedFile(name));
    config.pipelines.set(pipeline.name, pipeline);
    name = pipeline.name;
  }
  const problems = [...config.problems, ...(config.pipelines.get(name)?.problems ?? [])];
  if (hasErrors(problems)) throw new SluiceError('configuration', problems.map(formatProblem).join('\n'));
  // The run's report shows the warnings about restrictions.
  for (const warning of problems.filter(({ restriction }) => !restriction)) terminal.printError(formatProblem(warning));
  return name;
}
