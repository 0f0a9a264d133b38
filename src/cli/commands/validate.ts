import { readFileSync, statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { formatProblem, hasErrors, type Problem } from '../../pipeline/problem.ts';
import { loadConfiguration, loadPipeline } from '../../pipeline/project.ts';
import { openProject } from '../../runs/project.ts';
import { plain } from '../../text/plain.ts';
import { count } from '../../text/units.ts';
import { EXIT } from '../exit.ts';
import { findRepository, readProjectFiles } from '../local-repository.ts';
import type { Io } from '../terminal.ts';

export async function validate(
  file: string | undefined,
  options: { repo: string; json?: boolean },
  { env, terminal }: Io,
): Promise<number> {
  if (!statSync(options.repo, { throwIfNoEntry: false }))
    throw new SluiceError('usage', `There is no folder ${options.repo}. Check --repo.`);
  const root = await findRepository(options.repo, env).then(
    (local) => local.root,
    () => resolve(options.repo),
  );
  const { checked, problems } = check(root, file);
  const valid = !hasErrors(problems);
  const errors = problems.filter(({ level }) => level === 'error').length;
  if (options.json) {
    terminal.json({ valid, files: checked, problems });
  } else if (checked.length === 0) {
    terminal.say('There is no .github/sluice.yml and no custom pipeline, so the defaults apply.');
  } else {
    for (const problem of problems) terminal.say(plain(formatProblem(problem)));
    const warnings = problems.length > errors ? `, ${count(problems.length - errors, 'warning')}` : '';
    terminal.say(
      `${count(checked.length, 'file')} checked: ${valid ? terminal.paint('green', 'valid') : terminal.paint('red', count(errors, 'error'))}${warnings}.`,
    );
  }
  return valid ? EXIT.success : EXIT.usage;
}

function check(root: string, file: string | undefined): { checked: string[]; problems: Problem[] } {
  const files = readProjectFiles(root);
  const project = openProject(files);
  if (file === undefined) {
    const custom = [...project.pipelines.values()].filter((pipeline) => !pipeline.builtIn);
    const checked = files.map(({ path }) => path).filter((path) => /\.ya?ml$/i.test(path));
    return { checked, problems: [...project.problems, ...custom.flatMap((pipeline) => pipeline.problems)] };
  }
  const path = [file, resolve(root, file)].find((candidate) =>
    statSync(candidate, { throwIfNoEntry: false })?.isFile(),
  );
  const named = project.pipelines.get(file);
  if (!path && named) return { checked: [named.file], problems: named.problems };
  if (!path) throw new SluiceError('usage', `There is no file or pipeline ${file}.`);
  const source = { path: file, bytes: readFileSync(path) };
  const { problems } = /^sluice\.ya?ml$/i.test(basename(file))
    ? loadConfiguration(source, project.pipelines)
    : loadPipeline(source, CATALOGUE);
  return { checked: [file], problems };
}
