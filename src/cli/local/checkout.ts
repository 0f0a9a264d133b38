// The configuration and pipelines as they are on disk, committed or not.

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseRepositoryConfig } from '../../authoring/project.ts';
import { SluiceError } from '../../errors.ts';
import type { SourceFile } from '../../pipeline/pipeline.ts';
import { formatProblem, hasErrors } from '../../pipeline/problem.ts';
import {
  CONFIGURATION_PATHS,
  isPipelinePath,
  PIPELINES_FOLDER,
  type RepositoryConfig,
} from '../../pipeline/repository-config.ts';
import { DEFAULT_PIPELINE } from '../../runs/select-pipelines.ts';
import type { Environment } from '../../workspace/git.ts';
import type { Terminal } from '../terminal.ts';
import { findRepository, type LocalRepository, resolveRepoFolder } from './repository.ts';

export interface LocalCheckout {
  local: LocalRepository;
  config: RepositoryConfig;
}

export async function openLocalCheckout(folder: string, env: Environment): Promise<LocalCheckout> {
  const local = await findRepository(folder, env);
  return { local, config: parseRepositoryConfig(readProjectFiles(local.root)) };
}

/** For the commands that also work in a folder that is no repository. */
export async function openAnyProject(
  folder: string,
  env: Environment,
): Promise<{ local?: LocalRepository; root: string; files: SourceFile[]; project: RepositoryConfig }> {
  const given = resolveRepoFolder(folder);
  const local = await findRepository(given, env).catch(() => undefined);
  const root = local?.root ?? given;
  const files = readProjectFiles(root);
  return { local, root, files, project: parseRepositoryConfig(files) };
}

function readProjectFiles(root: string): SourceFile[] {
  const folder = join(root, PIPELINES_FOLDER);
  const names = statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder).sort() : [];
  return [...CONFIGURATION_PATHS, ...names.map((name) => `${PIPELINES_FOLDER}/${name}`).filter(isPipelinePath)]
    .filter((path) => isFile(join(root, path)))
    .map((path) => ({ path, bytes: readFileSync(join(root, path)) }));
}

export function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

/** A file that the user has named. */
export function readNamedFile(path: string): { path: string; bytes: Buffer } {
  if (!isFile(path)) throw new SluiceError('usage', `There is no file ${path}.`);
  return { path, bytes: readFileSync(path) };
}

export function defaultPipelineName({ triggered }: RepositoryConfig): string {
  return triggered[0] ?? DEFAULT_PIPELINE;
}

/** Prints its warnings, and throws its errors. A path is a pipeline file, and joins the project under its own name. */
export function choosePipeline(project: RepositoryConfig, name: string | undefined, terminal: Terminal): string {
  let chosen = name ?? defaultPipelineName(project);
  if (/\.ya?ml$|\//i.test(chosen)) {
    const pipeline = project.load(readNamedFile(chosen));
    project.pipelines.set(pipeline.name, pipeline);
    chosen = pipeline.name;
  }
  const problems = [...project.problems, ...(project.pipelines.get(chosen)?.problems ?? [])];
  if (hasErrors(problems)) throw new SluiceError('configuration', problems.map(formatProblem).join('\n'));
  for (const warning of problems) terminal.printError(formatProblem(warning));
  return chosen;
}
