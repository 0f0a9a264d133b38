import { readdirSync, readFileSync } from 'node:fs';
import { SluiceError, usageError } from '../errors.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { packagePath } from '../package-path.ts';
import type { FetchedBase, KnownBases } from '../pipeline/config/bases.ts';
import type { Pipeline, SourceFile } from '../pipeline/pipeline.ts';
import { formatProblem } from '../pipeline/problem.ts';
import { isPipelinePath, loadRepositoryConfig, type RepositoryConfig } from '../pipeline/repository-config.ts';
import { didYouMean } from '../text/closest-name.ts';

export const DEFAULT_PIPELINE = 'pr-review';

/** How an entry point fetches the repositories that `extends` names. */
export interface BaseReader extends Pick<KnownBases, 'ownNames'> {
  fetch(name: string): Promise<FetchedBase>;
}

/** Loads a repository's configuration and pipelines. `openReader` is called only if the configuration has a base. */
export async function readRepositoryConfig(
  files: readonly SourceFile[],
  openReader: () => BaseReader | Promise<BaseReader>,
): Promise<RepositoryConfig> {
  let config = parseRepositoryConfig(files);
  if (!config.baseToFetch) return config;
  const reader = await openReader();
  const fetched = new Map<string, FetchedBase>();
  while (true) {
    config = parseRepositoryConfig(files, { ownNames: reader.ownNames, fetched });
    const name = config.baseToFetch;
    if (!name) return config;
    const base = await reader.fetch(name).catch((error: unknown) => {
      if (error instanceof SluiceError && error.kind === 'configuration')
        return { error: `In ${name}, ${error.message}` };
      throw error;
    });
    fetched.set(name.toLowerCase(), base);
  }
}

/**
 * Loads a repository's configuration and pipelines from `files`, together with the built-in pipelines and node types.
 * It fetches no base, so use `readRepositoryConfig` for a configuration that a run will use.
 */
export function parseRepositoryConfig(files: readonly SourceFile[], knownBases?: KnownBases): RepositoryConfig {
  const builtIn = readdirSync(packagePath('templates'))
    .filter((name) => name.endsWith('.yml'))
    .map((name) => ({ path: `templates/${name}`, bytes: readFileSync(packagePath('templates', name)) }));
  return loadRepositoryConfig({ files, builtIn, types: CATALOGUE, knownBases });
}

/** Throws a usage error if there is no pipeline of that name. If a base is missing, the error says why instead. */
export function findPipeline({ pipelines, lacksBase, problems }: RepositoryConfig, name: string): Pipeline {
  const pipeline = pipelines.get(name);
  if (pipeline) return pipeline;
  if (lacksBase) throw new SluiceError('configuration', problems.map(formatProblem).join('\n'));
  throw usageError(`There is no pipeline "${name}". ${didYouMean(name, [...pipelines.keys()])}`);
}

/** Like `findPipeline`, but also throws for a pipeline of a base, whose file is in another repository. */
export function findEditablePipeline(config: RepositoryConfig, name: string): Pipeline {
  const pipeline = findPipeline(config, name);
  if (pipeline.builtIn || isPipelinePath(pipeline.file)) return pipeline;
  throw usageError(`The pipeline "${name}" is in ${pipeline.file}. Edit it there, or copy it into this repository.`);
}
