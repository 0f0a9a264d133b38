import { readdirSync, readFileSync } from 'node:fs';
import { usageError } from '../errors.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { packagePath } from '../package-path.ts';
import type { Pipeline, SourceFile } from '../pipeline/pipeline.ts';
import { loadRepositoryConfig, type RepositoryConfig } from '../pipeline/repository-config.ts';
import { didYouMean } from '../text/closest-name.ts';

export const DEFAULT_PIPELINE = 'pr-review';

/**
 * Loads a repository's configuration and pipelines from `files`, together with the built-in pipelines and node types.
 */
export function parseRepositoryConfig(files: readonly SourceFile[]): RepositoryConfig {
  const builtIn = readdirSync(packagePath('templates'))
    .filter((name) => name.endsWith('.yml'))
    .map((name) => ({ path: `templates/${name}`, bytes: readFileSync(packagePath('templates', name)) }));
  return loadRepositoryConfig({ files, builtIn, types: CATALOGUE });
}

/** Throws a usage error if there is no pipeline of that name. */
export function findPipeline({ pipelines }: RepositoryConfig, name: string): Pipeline {
  const pipeline = pipelines.get(name);
  if (pipeline) return pipeline;
  throw usageError(`There is no pipeline "${name}". ${didYouMean(name, [...pipelines.keys()])}`);
}
