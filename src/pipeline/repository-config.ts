import { defaultConfiguration, type LoadedConfiguration, loadConfiguration } from './config/load.ts';
import { withTemplates } from './config/templates.ts';
import { loadPipeline, pipelineName } from './load/pipeline.ts';
import type { NodeDescriptor } from './node-descriptor.ts';
import type { Pipeline, SourceFile } from './pipeline.ts';
import { FILE_START, type Problem } from './problem.ts';

export const CONFIGURATION_PATHS: readonly string[] = ['.github/sluice.yml', '.github/sluice.yaml'];
export const PIPELINES_FOLDER = '.github/sluice/pipelines';

export interface RepositoryConfig extends LoadedConfiguration {
  pipelines: Map<string, Pipeline>;
  /** Those of the configuration. Each pipeline has its own, so a broken one does not stop the others. */
  problems: Problem[];
  /** The built-in ones, and the configuration's templates. */
  types: readonly NodeDescriptor[];
  /** Loads a further pipeline, which may use this project's templates and pipelines. */
  load(file: SourceFile): Pipeline;
}

interface ConfigSources {
  /** With paths from the repository's root. Files that are neither the configuration nor a pipeline are ignored. */
  files: readonly SourceFile[];
  builtIn: readonly SourceFile[];
  types: readonly NodeDescriptor[];
}

/** Never throws on bad input. A custom pipeline takes its name even if it is broken: no built-in runs in its place. */
export function loadRepositoryConfig({ files, builtIn, types }: ConfigSources): RepositoryConfig {
  const [file, twin] = CONFIGURATION_PATHS.flatMap((path) => files.filter((candidate) => candidate.path === path));
  // Pipelines need the configuration's templates, and its triggers need the pipelines, so it is read twice.
  const allTypes = withTemplates(types, loadConfiguration(file, undefined, types).configuration.node_templates);
  const custom = files.filter(({ path }) => isPipelinePath(path));
  const names = [...new Set([...builtIn, ...custom].map(({ path }) => pipelineName(path)))];
  const pipelines = new Map<string, Pipeline>();
  const trail: string[] = [];

  function load(source: SourceFile): Pipeline {
    trail.push(pipelineName(source.path));
    const pipeline = loadPipeline(source, allTypes, { names, loading: trail, find });
    trail.pop();
    return pipeline;
  }

  function find(name: string): Pipeline | undefined {
    if (pipelines.has(name)) return pipelines.get(name);
    const isNamed = ({ path }: SourceFile): boolean => pipelineName(path) === name;
    const template = builtIn.find(isNamed);
    const own = custom.filter(isNamed).map(load);
    const pipeline =
      own.length > 0 ? own.reduce(mergeDuplicatePipelines) : template && lazyBuiltInPipeline(template, load);
    if (pipeline) pipelines.set(name, pipeline);
    return pipeline;
  }

  for (const name of names) find(name);
  const loaded = { ...loadConfiguration(file, pipelines, types), pipelines, types: allTypes, load };
  if (!file || !twin) return loaded;
  return {
    ...loaded,
    configuration: defaultConfiguration(),
    problems: [duplicateFileError(twin.path, file.path), ...loaded.problems],
  };
}

export function isPipelinePath(path: string): boolean {
  return (
    path.startsWith(`${PIPELINES_FOLDER}/`) && /^[^/.][^/]*\.ya?ml$/i.test(path.slice(PIPELINES_FOLDER.length + 1))
  );
}

function mergeDuplicatePipelines(first: Pipeline, second: Pipeline): Pipeline {
  const problems = [duplicateFileError(second.file, first.file), ...first.problems, ...second.problems];
  return { ...second, nodes: [], problems };
}

function duplicateFileError(file: string, other: string): Problem {
  const message = `Both this file and ${other} exist, and they go by the same name.`;
  return { level: 'error', file, ...FILE_START, message, hint: 'Keep one of them.' };
}

/** A run uses one of many templates, so each is read only when more than its name is asked for. */
function lazyBuiltInPipeline(file: SourceFile, read: RepositoryConfig['load']): Pipeline {
  const known = { name: pipelineName(file.path), file: file.path, builtIn: true };
  let loaded: Pipeline | undefined;
  const load = (): Pipeline => {
    loaded ??= { ...read(file), ...known };
    return loaded;
  };
  return new Proxy(known as Pipeline, {
    get: (target, key) => Reflect.get(Object.hasOwn(target, key) ? target : load(), key),
    has: (_target, key) => Reflect.has(load(), key),
    ownKeys: () => Reflect.ownKeys(load()),
    getOwnPropertyDescriptor: (_target, key) => Reflect.getOwnPropertyDescriptor(load(), key),
  });
}
