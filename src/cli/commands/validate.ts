import { readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { experimentWarnings, validatePipeline } from '../../authoring/validate.ts';
import { usageError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { loadConfiguration } from '../../pipeline/config/load.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { formatProblem } from '../../pipeline/problem.ts';
import { isPipelinePath, type RepositoryConfig } from '../../pipeline/repository-config.ts';
import { estimateJson } from '../../report/json.ts';
import { estimateLines } from '../../report/validation.ts';
import { pluralize } from '../../text/format.ts';
import { sanitizeText } from '../../text/plain.ts';
import type { Environment } from '../../workspace/git.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { customPipelines, isFile, type LocalFolder, openFolder, readLocalConfig } from '../local/checkout.ts';
import type { CliContext } from '../terminal.ts';

/** The files that one `sluice validate` checks. */
interface ValidationTargets {
  paths: string[];
  /** Set if sluice.yml is one of the files. */
  config?: RepositoryConfig;
  pipelines: Pipeline[];
}

/** Checks one file or pipeline. Without an argument, it checks the configuration and all custom pipelines. */
export async function validateCommand(
  fileOrName: string | undefined,
  options: RepoOptions & { strict?: boolean },
  { env, terminal }: CliContext,
): Promise<number> {
  const folder = await openFolder(options.repo, env);
  const { files, config } = folder;
  const targets =
    fileOrName === undefined
      ? {
          paths: [...files.map(({ path }) => path), ...inheritedPaths(config)],
          config,
          pipelines: customPipelines(config),
        }
      : await loadTarget(folder, fileOrName, env);
  const model = env.SLUICE_MODEL || undefined;
  const reports = await Promise.all(targets.pipelines.map((pipeline) => validatePipeline(config, pipeline, model)));
  const configProblems = targets.config
    ? [...targets.config.problems, ...experimentWarnings(targets.config, model)]
    : [];
  let problems = [...configProblems, ...reports.flatMap((report) => report.problems)];
  if (options.strict) problems = problems.map((problem) => ({ ...problem, level: 'error' }));

  const estimates = reports.flatMap(({ name, estimate }) => (estimate ? { name, estimate } : []));
  const errorCount = problems.filter(({ level }) => level === 'error').length;
  const valid = errorCount === 0;
  if (options.json) {
    const analysis = estimates.map(({ name, estimate }) => ({ pipeline: name, ...estimateJson(estimate) }));
    terminal.printJson({ valid, files: targets.paths, problems, analysis });
  } else if (targets.paths.length === 0) {
    terminal.print('There is no .github/sluice.yml and no custom pipeline, so the defaults apply.');
  } else {
    for (const { name, estimate } of estimates) {
      terminal.print(`${[terminal.paint('bold', name), ...estimateLines(estimate)].join('\n  ')}\n`);
    }
    for (const problem of problems) terminal.print(sanitizeText(formatProblem(problem)));
    const warnings = problems.length > errorCount ? `, ${pluralize(problems.length - errorCount, 'warning')}` : '';
    const outcome = valid ? terminal.paint('green', 'valid') : terminal.paint('red', pluralize(errorCount, 'error'));
    terminal.print(`${pluralize(targets.paths.length, 'file')} checked: ${outcome}${warnings}.`);
  }
  return valid ? EXIT.success : EXIT.usage;
}

function inheritedPaths(config: RepositoryConfig): string[] {
  const pipelines = customPipelines(config).filter(({ file }) => !isPipelinePath(file));
  return [...config.bases.map(({ configuration }) => configuration.path), ...pipelines.map(({ file }) => file)];
}

/** Looks for a file in the current folder, then for a file in the repository's root, then for a pipeline of that name. */
async function loadTarget(
  { local, root, files, config }: LocalFolder,
  fileOrName: string,
  env: Environment,
): Promise<ValidationTargets> {
  const path = [fileOrName, resolve(root, fileOrName)].find(isFile);
  const isConfigurationFile = path !== undefined && /^sluice\.ya?ml$/i.test(basename(path));
  // A base that is missing may define the pipeline, or the stages and templates that it uses.
  if (config.lacksBase && !isConfigurationFile) return { paths: [config.locate([]).file], config, pipelines: [] };
  if (!path) {
    const pipeline = config.pipelines.get(fileOrName);
    if (!pipeline) throw usageError(`There is no file or pipeline ${fileOrName}.`);
    return { paths: [pipeline.file], pipelines: [pipeline] };
  }
  const paths = [fileOrName];
  const source = { path: fileOrName, bytes: readFileSync(path) };
  if (!isConfigurationFile) return { paths, pipelines: [config.load(source)] };
  // The named file may extend another base than the repository's own file does, and so have other pipelines.
  const asOwnFile = { ...source, path: '.github/sluice.yml' };
  const replaced = await readLocalConfig([asOwnFile, ...files.filter((file) => isPipelinePath(file.path))], local, env);
  const loaded = loadConfiguration(source, replaced.pipelines, CATALOGUE, replaced.knownBases);
  return { paths, config: { ...replaced, ...loaded }, pipelines: [] };
}
