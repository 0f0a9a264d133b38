import { readdirSync, readFileSync } from 'node:fs';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { packagePath } from '../package-path.ts';
import type { SourceFile } from '../pipeline/pipeline.ts';
import { loadRepositoryConfig, type RepositoryConfig } from '../pipeline/repository-config.ts';

/** A repository's configuration and pipelines, beside the built-in ones. */
export function parseRepositoryConfig(files: readonly SourceFile[]): RepositoryConfig {
  const builtIn = readdirSync(packagePath('templates'))
    .filter((name) => name.endsWith('.yml'))
    .map((name) => ({ path: `templates/${name}`, bytes: readFileSync(packagePath('templates', name)) }));
  return loadRepositoryConfig({ files, builtIn, types: CATALOGUE });
}
