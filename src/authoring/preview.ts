import type { RunSubject } from '../engine/subject.ts';
import type { SourceFile } from '../pipeline/pipeline.ts';
import { FILE_START, hasErrors, type Problem } from '../pipeline/problem.ts';
import { CONFIGURATION_PATHS, isPipelinePath, PIPELINES_FOLDER } from '../pipeline/repository-config.ts';
import type { ConfigurationPreview } from '../report/validation.ts';
import type { Platform } from '../runs/ports.ts';
import { splitNul } from '../workspace/git.ts';
import { treeFiles } from '../workspace/tree-files.ts';
import { experimentWarnings } from './experiments.ts';
import { parseRepositoryConfig } from './project.ts';
import { validatePipeline } from './validate.ts';

const PLACES = [...CONFIGURATION_PATHS, PIPELINES_FOLDER];
const MOST_PLANS = 10;

const isSetting = (path: string): boolean => CONFIGURATION_PATHS.includes(path) || isPipelinePath(path);

/**
 * Checks the default branch's configuration with the change's files laid over it. Undefined if it touches none.
 * What the change says is only parsed and shown: nothing runs under it.
 */
export async function previewConfiguration(
  platform: Platform,
  subject: RunSubject,
): Promise<ConfigurationPreview | undefined> {
  const { repository, head, mergeBase } = await platform.repository.fetchSource(subject);
  const diff = ['diff-tree', '-r', '-z', '--name-only', '--no-renames', mergeBase, head, '--', ...PLACES];
  const changed = splitNul(await repository.git.bytes(diff)).filter(isSetting);
  if (changed.length === 0) return undefined;

  const [proposed, trusted] = [
    treeFiles(repository, head, PLACES),
    await platform.repository.readTrustedFiles(subject),
  ];
  const files: SourceFile[] = [];
  const unreadable: Problem[] = [];
  for (const path of new Set([...(await trusted.list()).filter(isSetting), ...changed].sort())) {
    const bytes = await (changed.includes(path) ? proposed : trusted).read(path).catch(() => undefined);
    if (bytes) files.push({ path, bytes });
    else if ((await proposed.entries()).has(path)) {
      unreadable.push({
        level: 'error',
        file: path,
        ...FILE_START,
        message: 'This is a link, or is too large to read.',
      });
    }
  }

  const project = parseRepositoryConfig(files);
  const all = [...project.pipelines.values()];
  const settingsChanged = changed.some((path) => CONFIGURATION_PATHS.includes(path));
  const concerned = all.filter(
    ({ name, file }) => changed.includes(file) || (settingsChanged && project.triggered.includes(name)),
  );
  const shown = hasErrors(project.problems) ? [] : concerned.slice(0, MOST_PLANS);
  const pipelines = await Promise.all(
    shown.map((pipeline) => validatePipeline(project, pipeline, platform.execution.model)),
  );
  // A file that the change leaves alone can still be broken by it, through a stage or a template.
  const others = all.filter(
    (pipeline) => !pipeline.builtIn && !shown.includes(pipeline) && hasErrors(pipeline.problems),
  );
  return {
    head,
    pipelines,
    problems: [
      ...unreadable,
      ...[project, ...pipelines, ...others].flatMap(({ problems }) => problems),
      ...experimentWarnings(project, platform.execution.model),
    ],
  };
}
