import { stringify } from 'yaml';
import type { Phase, ProjectSettings } from '../../../src/pipeline/config/configuration.ts';
import { detectProjects } from '../../../src/toolchain/projects/detect.ts';
import type { Project } from '../../../src/toolchain/projects/project.ts';
import { filesOf, type Tree } from '../checkout.ts';

export const detect = (tree: Tree, settings: ProjectSettings = {}): Promise<Project[]> =>
  detectProjects(filesOf(tree), settings);

export async function only(tree: Tree, settings: ProjectSettings = {}): Promise<Project> {
  const [project, ...others] = await detect(tree, settings);
  if (!project || others.length > 0) throw new Error(`Expected one project, and found ${others.length + 1}.`);
  return project;
}

/** Returns the commands of one phase, as they are shown to people. */
export async function scripts(tree: Tree, phase: Phase, settings: ProjectSettings = {}): Promise<string[]> {
  return (await only(tree, settings))[phase].map(({ summary, script }) => summary ?? script);
}

export const manifest = (fields: object = {}, folder = '.'): Tree => ({
  [folder === '.' ? 'package.json' : `${folder}/package.json`]: JSON.stringify(fields),
});

export const job = (steps: (string | object)[], rest: object = {}): object => ({
  'runs-on': 'ubuntu-latest',
  steps: steps.map((step) => (typeof step === 'string' ? { run: step } : step)),
  ...rest,
});

export const workflow = (jobs: object, on: unknown = 'pull_request', name = 'ci'): Tree => ({
  [`.github/workflows/${name}.yml`]: stringify({ on, jobs }),
});

/** A pull-request workflow with one job, `test`. */
export const ci = (...steps: (string | object)[]): Tree => workflow({ test: job(steps) });

/** Writes a workflow expression. */
export const expression = (text: string): string => `$\{{ ${text} }}`;
