import { expect } from 'vitest';
import { localRepo } from './cli.ts';
import { sluiceFiles } from './samples.ts';
import { checking, nodeOf, shell } from './scene.ts';

/** A pipeline named `check` whose one node, `probe`, runs `script` and stops at its first error. */
export const probing = (script, config = {}) => checking([shell('probe', `set -e\n${script}`)], config);

/** A local repository with that pipeline on main, and a change on the branch `feature`. */
export const probedRepo = (script, { config = {}, base = {}, change = { 'change.txt': 'new\n' } } = {}) =>
  localRepo({ ...sluiceFiles(probing(script, config)), ...base }, change);

/** The lines that `probe` printed. It must have passed. */
export function printed(result) {
  const node = nodeOf(result, 'probe');
  expect(node.status, JSON.stringify(node)).toBe('success');
  return node.output.trim().split('\n');
}

/** Runs the pipeline through the CLI, and resolves to the run's JSON. */
export async function runCheck(repo, env = {}) {
  const { json, stderr } = await repo.sluice(['run', 'check', '--json'], { env });
  expect(json?.nodes, stderr + JSON.stringify(json)).toBeDefined();
  return json;
}

/** The files that record submodules, each given as `path: [url, commit]`. */
export function submoduleFiles(submodules) {
  const entries = Object.entries(submodules);
  return {
    '.gitmodules': entries.map(([path, [url]]) => `[submodule "${path}"]\n\tpath = ${path}\n\turl = ${url}\n`).join(''),
    ...Object.fromEntries(entries.map(([path, [, commit]]) => [path, { mode: '160000', content: commit }])),
  };
}
