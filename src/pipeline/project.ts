import { defaultConfiguration, type LoadedConfiguration, loadConfiguration } from './load/configuration.ts';
import { loadPipeline, pipelineName } from './load/pipeline.ts';
import type { NodeDescriptor } from './node-descriptor.ts';
import type { Pipeline, SourceFile } from './pipeline.ts';
import { FILE_START, type Problem } from './problem.ts';

export type { Pipeline, SourceFile };
export { loadConfiguration, loadPipeline };

export const CONFIGURATION_PATHS: readonly string[] = ['.github/sluice.yml', '.github/sluice.yaml'];
export const PIPELINES_FOLDER = '.github/sluice/pipelines';

export interface Project extends LoadedConfiguration {
  pipelines: Map<string, Pipeline>;
  /** Those of the configuration. Each pipeline has its own, so a broken one does not stop the others. */
  problems: Problem[];
}

export interface ProjectSources {
  /** With paths from the repository's root. Files that are neither the configuration nor a pipeline are ignored. */
  files: readonly SourceFile[];
  builtIn: readonly SourceFile[];
  types: readonly NodeDescriptor[];
}

/** Never throws on bad input. A custom pipeline takes its name even if it is broken: no built-in runs in its place. */
export function loadProject({ files, builtIn, types }: ProjectSources): Project {
  const pipelines = new Map<string, Pipeline>();
  for (const file of builtIn) pipelines.set(pipelineName(file.path), builtInPipeline(file, types));

  for (const file of files.filter(({ path }) => isPipelinePath(path))) {
    const pipeline = loadPipeline(file, types);
    const twin = pipelines.get(pipeline.name);
    const problems = twin && !twin.builtIn && [ambiguity(file.path, twin.file), ...twin.problems, ...pipeline.problems];
    pipelines.set(pipeline.name, problems ? { ...pipeline, nodes: [], problems } : pipeline);
  }

  const [file, twin] = CONFIGURATION_PATHS.flatMap((path) => files.filter((candidate) => candidate.path === path));
  const loaded = { ...loadConfiguration(file, pipelines), pipelines };
  if (!file || !twin) return loaded;
  return {
    ...loaded,
    configuration: defaultConfiguration(),
    problems: [ambiguity(twin.path, file.path), ...loaded.problems],
  };
}

function isPipelinePath(path: string): boolean {
  return (
    path.startsWith(`${PIPELINES_FOLDER}/`) && /^[^/.][^/]*\.ya?ml$/i.test(path.slice(PIPELINES_FOLDER.length + 1))
  );
}

function ambiguity(file: string, other: string): Problem {
  const message = `Both this file and ${other} exist, and they go by the same name.`;
  return { level: 'error', file, ...FILE_START, message, hint: 'Keep one of them.' };
}

/** A run uses one of many templates, so each is read only when more than its name is asked for. */
function builtInPipeline(file: SourceFile, types: readonly NodeDescriptor[]): Pipeline {
  const known = { name: pipelineName(file.path), file: file.path, builtIn: true };
  let loaded: Pipeline | undefined;
  const load = (): Pipeline => {
    loaded ??= { ...loadPipeline(file, types), ...known };
    return loaded;
  };
  return new Proxy(known as Pipeline, {
    get: (target, key) => Reflect.get(Object.hasOwn(target, key) ? target : load(), key),
    has: (_target, key) => Reflect.has(load(), key),
    ownKeys: () => Reflect.ownKeys(load()),
    getOwnPropertyDescriptor: (_target, key) => Reflect.getOwnPropertyDescriptor(load(), key),
  });
}
