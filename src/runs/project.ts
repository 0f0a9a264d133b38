import { readdirSync, readFileSync } from 'node:fs';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { packagePath } from '../package-path.ts';
import type { SourceFile } from '../pipeline/pipeline.ts';
import { loadProject, type Project } from '../pipeline/project.ts';

/** A repository's configuration and pipelines, beside the built-in ones. */
export function openProject(files: readonly SourceFile[]): Project {
  const builtIn = readdirSync(packagePath('templates'))
    .filter((name) => name.endsWith('.yml'))
    .map((name) => ({ path: `templates/${name}`, bytes: readFileSync(packagePath('templates', name)) }));
  return loadProject({ files, builtIn, types: CATALOGUE });
}
