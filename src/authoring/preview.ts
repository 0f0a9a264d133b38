import { unique } from '../collections.ts';
import { concealProblems, type KnownBases } from '../pipeline/config/bases.ts';
import type { SourceFile } from '../pipeline/pipeline.ts';
import { FILE_START, hasErrors, type Problem } from '../pipeline/problem.ts';
import { CONFIGURATION_PATHS, isPipelinePath, PIPELINES_FOLDER } from '../pipeline/repository-config.ts';
import type { ConfigurationPreview } from '../report/validation.ts';
import type { Files } from '../workspace/files.ts';
import { splitNul } from '../workspace/git.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import { parseRepositoryConfig } from './repository-config.ts';
import { experimentWarnings, validatePipeline } from './validate.ts';

interface PreviewInputs {
  source: WorkspaceSource;
  /** Reads the files of the default branch. */
  trusted(): Promise<Files>;
  /** The bases of the default branch's configuration. A pull request cannot make Sluice fetch any other. */
  knownBases?: KnownBases;
  /** If set, this model is used for every tier. */
  model?: string;
}

const CONFIG_LOCATIONS = [...CONFIGURATION_PATHS, PIPELINES_FOLDER];
const MAX_PIPELINES_SHOWN = 10;

const isConfigFile = (path: string): boolean => CONFIGURATION_PATHS.includes(path) || isPipelinePath(path);

/**
 * Validates the configuration as it would be if the pull request were merged into the default branch. Returns undefined
 * if the pull request changes no configuration file. Its files are only parsed and shown, and are never used for a run.
 */
export async function previewChangedConfiguration(inputs: PreviewInputs): Promise<ConfigurationPreview | undefined> {
  const { source, trusted, knownBases, model } = inputs;
  const { repository, head, mergeBase } = source;
  const diff = ['diff-tree', '-r', '-z', '--name-only', '--no-renames', mergeBase, head, '--', ...CONFIG_LOCATIONS];
  const changed = splitNul(await repository.git.bytes(diff)).filter(isConfigFile);
  if (changed.length === 0) return undefined;

  const headFiles = treeFiles(repository, head, CONFIG_LOCATIONS);
  const trustedFiles = await trusted();
  const files: SourceFile[] = [];
  const problems: Problem[] = [];
  for (const path of unique([...(await trustedFiles.list()).filter(isConfigFile), ...changed]).sort()) {
    const bytes = await (changed.includes(path) ? headFiles : trustedFiles).read(path).catch(() => undefined);
    if (bytes) files.push({ path, bytes });
    else if ((await headFiles.entries()).has(path))
      problems.push({ level: 'error', file: path, ...FILE_START, message: 'This is a link, or is too large to read.' });
  }

  const config = parseRepositoryConfig(files, knownBases);
  if (config.baseToFetch) {
    const message = `The base ${config.baseToFetch} is not read until this is merged, so the pipelines are not checked.`;
    const hint = 'Run `sluice validate` to check them with the base.';
    const warning: Problem = { level: 'warning', ...config.locate(['extends']), message, hint };
    return { head, pipelines: [], problems: [...problems, ...config.problems, warning] };
  }
  const all = [...config.pipelines.values()];
  const settingsChanged = changed.some((path) => CONFIGURATION_PATHS.includes(path));
  const affected = all.filter(
    ({ name, file }) => changed.includes(file) || (settingsChanged && config.triggered.includes(name)),
  );
  const shown = hasErrors(config.problems) ? [] : affected.slice(0, MAX_PIPELINES_SHOWN);
  const pipelines = await Promise.all(shown.map((pipeline) => validatePipeline(config, pipeline, model)));
  // The pull request can break a pipeline whose file it does not change, by changing a stage or a template that it
  // uses.
  const broken = all.filter(
    (pipeline) => !pipeline.builtIn && !shown.includes(pipeline) && hasErrors(pipeline.problems),
  );
  for (const checked of [config, ...pipelines, ...broken]) problems.push(...checked.problems);
  return {
    head,
    pipelines,
    problems: concealProblems([...problems, ...experimentWarnings(config, model)], config.bases),
  };
}
