import { readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { experimentWarnings } from '../../authoring/experiments.ts';
import { validatePipeline } from '../../authoring/validate.ts';
import { SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { loadConfiguration } from '../../pipeline/config/load.ts';
import type { Pipeline, SourceFile } from '../../pipeline/pipeline.ts';
import { formatProblem, hasErrors, type Problem } from '../../pipeline/problem.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import { estimateJson, estimateLines } from '../../report/validation.ts';
import { pluralize } from '../../text/format.ts';
import { sanitizeText } from '../../text/plain.ts';
import { EXIT } from '../command.ts';
import { isFile, openAnyProject } from '../local/checkout.ts';
import type { CliContext } from '../terminal.ts';

export interface ValidateOptions {
  repo: string;
  json?: boolean;
  strict?: boolean;
}

export async function validate(
  file: string | undefined,
  options: ValidateOptions,
  { env, terminal }: CliContext,
): Promise<number> {
  const { root, files, project } = await openAnyProject(options.repo, env);
  const { checked, configured, pipelines } = file === undefined ? everything(project, files) : one(project, root, file);
  const model = env.SLUICE_MODEL || undefined;
  const settings = configured ? [...configured.problems, ...experimentWarnings(configured, model)] : [];
  const appraisals = await Promise.all(pipelines.map((pipeline) => validatePipeline(project, pipeline, model)));
  const found = [...settings, ...appraisals.flatMap(({ problems }) => problems)];
  const problems = options.strict ? found.map((problem): Problem => ({ ...problem, level: 'error' })) : found;
  const outlooks = appraisals.flatMap(({ name, estimate: outlook }) => (outlook ? [{ name, outlook }] : []));

  const valid = !hasErrors(problems);
  const errors = problems.filter(({ level }) => level === 'error').length;
  if (options.json) {
    const analysis = outlooks.map(({ name, outlook }) => ({ pipeline: name, ...estimateJson(outlook) }));
    terminal.printJson({ valid, files: checked, problems, analysis });
  } else if (checked.length === 0) {
    terminal.print('There is no .github/sluice.yml and no custom pipeline, so the defaults apply.');
  } else {
    for (const { name, outlook } of outlooks) {
      terminal.print(`${[terminal.paint('bold', name), ...estimateLines(outlook)].join('\n  ')}\n`);
    }
    for (const problem of problems) terminal.print(sanitizeText(formatProblem(problem)));
    const warnings = problems.length > errors ? `, ${pluralize(problems.length - errors, 'warning')}` : '';
    const verdict = valid ? terminal.paint('green', 'valid') : terminal.paint('red', pluralize(errors, 'error'));
    terminal.print(`${pluralize(checked.length, 'file')} checked: ${verdict}${warnings}.`);
  }
  return valid ? EXIT.success : EXIT.usage;
}

interface Chosen {
  checked: string[];
  /** Set if its configuration is among the files. */
  configured?: RepositoryConfig;
  pipelines: Pipeline[];
}

function everything(project: RepositoryConfig, files: readonly SourceFile[]): Chosen {
  return {
    checked: files.map(({ path }) => path),
    configured: project,
    pipelines: [...project.pipelines.values()].filter((pipeline) => !pipeline.builtIn),
  };
}

function one(project: RepositoryConfig, root: string, file: string): Chosen {
  const path = [file, resolve(root, file)].find(isFile);
  const named = project.pipelines.get(file);
  if (!path && named) return { checked: [named.file], pipelines: [named] };
  if (!path) throw new SluiceError('usage', `There is no file or pipeline ${file}.`);
  const source = { path: file, bytes: readFileSync(path) };
  return /^sluice\.ya?ml$/i.test(basename(file))
    ? {
        checked: [file],
        configured: { ...project, ...loadConfiguration(source, project.pipelines, CATALOGUE) },
        pipelines: [],
      }
    : { checked: [file], pipelines: [project.load(source)] };
}
