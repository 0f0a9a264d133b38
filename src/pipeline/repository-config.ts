// Loads a repository's configuration file together with its own pipelines and the built-in pipelines.

import { unique } from '../collections.ts';
import { concealProblems, inBase, type KnownBases } from './config/bases.ts';
import { CONFIGURATION_PATHS } from './config/file.ts';
import { defaultConfiguration, type LoadedConfiguration, loadConfiguration, withTemplates } from './config/load.ts';
import { loadPipeline, pipelineName } from './load/pipeline.ts';
import type { NodeDescriptor } from './node-descriptor.ts';
import type { Pipeline, SourceFile } from './pipeline.ts';
import { FILE_START, type Problem } from './problem.ts';

export { CONFIGURATION_PATHS };
export const PIPELINES_FOLDER = '.github/sluice/pipelines';

/**
 * A repository's configuration, pipelines and node types. `problems` covers only the configuration file. Each pipeline
 * has its own `problems`, so an invalid pipeline does not stop the others.
 */
export interface RepositoryConfig extends LoadedConfiguration {
  pipelines: Map<string, Pipeline>;
  /** The built-in node types, and the configuration's templates. */
  types: readonly NodeDescriptor[];
  /** The bases that were fetched. Another version of the configuration can be loaded with them. */
  knownBases?: KnownBases;
  /** Loads another pipeline file, which may use this repository's templates and pipelines. */
  load(file: SourceFile): Pipeline;
}

interface ConfigSources {
  /** Paths are relative to the repository's root. Files other than the configuration and pipelines are ignored. */
  files: readonly SourceFile[];
  builtIn: readonly SourceFile[];
  types: readonly NodeDescriptor[];
  knownBases?: KnownBases;
}

/**
 * Never throws for invalid files. A custom pipeline replaces the built-in pipeline with the same name even if it is
 * invalid, so the built-in pipeline never runs in its place. It replaces a base's pipeline in the same way.
 */
export function loadRepositoryConfig({ files, builtIn, types, knownBases }: ConfigSources): RepositoryConfig {
  const [file, duplicate] = CONFIGURATION_PATHS.flatMap((path) => files.filter((candidate) => candidate.path === path));
  // The configuration is loaded twice, because the pipelines need its templates, and its triggers need the pipelines.
  const { configuration, bases } = loadConfiguration(file, undefined, types, knownBases);
  const allTypes = withTemplates(types, configuration.node_templates);
  const isPipeline = ({ path }: SourceFile): boolean => isPipelinePath(path);
  const customByRepository = [
    files.filter(isPipeline),
    ...bases.map((base) => base.files.filter(isPipeline).map((source) => inBase(base.name, source))),
  ];
  const names = unique([...builtIn, ...customByRepository.flat()].map(({ path }) => pipelineName(path)));
  const pipelines = new Map<string, Pipeline>();
  const loading: string[] = [];

  function load(source: SourceFile): Pipeline {
    loading.push(pipelineName(source.path));
    const pipeline = loadPipeline(source, allTypes, { names, loading, find });
    loading.pop();
    return { ...pipeline, problems: concealProblems(pipeline.problems, bases) };
  }

  function find(name: string): Pipeline | undefined {
    if (pipelines.has(name)) return pipelines.get(name);
    const isNamed = ({ path }: SourceFile): boolean => pipelineName(path) === name;
    const builtInFile = builtIn.find(isNamed);
    const custom = customByRepository.find((sources) => sources.some(isNamed)) ?? [];
    const customPipelines = custom.filter(isNamed).map(load);
    const pipeline =
      customPipelines.length > 0
        ? customPipelines.reduce(mergeDuplicatePipelines)
        : builtInFile && lazyBuiltInPipeline(builtInFile, load);
    if (pipeline) pipelines.set(name, pipeline);
    return pipeline;
  }

  for (const name of names) find(name);
  const loaded = {
    ...loadConfiguration(file, pipelines, types, knownBases),
    pipelines,
    types: allTypes,
    knownBases,
    load,
  };
  if (!file || !duplicate) return loaded;
  const problems = [duplicateFileError(duplicate.path, file.path), ...loaded.problems];
  return { ...loaded, configuration: defaultConfiguration(), problems };
}

export function isPipelinePath(path: string): boolean {
  const fileName = path.slice(PIPELINES_FOLDER.length + 1);
  return path.startsWith(`${PIPELINES_FOLDER}/`) && /^[^/.][^/]*\.ya?ml$/i.test(fileName);
}

/** Two files with the same pipeline name become one invalid pipeline. */
function mergeDuplicatePipelines(first: Pipeline, second: Pipeline): Pipeline {
  const problems = [duplicateFileError(second.file, first.file), ...first.problems, ...second.problems];
  return { ...second, nodes: [], problems };
}

function duplicateFileError(file: string, other: string): Problem {
  const message = `Both this file and ${other} exist, and they have the same name.`;
  return { level: 'error', file, ...FILE_START, message, hint: 'Keep one of them.' };
}

/**
 * A run needs only one of the many built-in pipelines, so each is parsed only when a property other than its name, file
 * or `builtIn` is first read.
 */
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
