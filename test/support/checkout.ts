import { expect } from 'vitest';
import { localRepo } from './cli.ts';
import { findNode } from './outputs.ts';
import { checkPipeline, commandNode } from './pipelines.ts';
import { sluiceFiles } from './samples.ts';

/** A pipeline named `check` with one node, `probe`, which runs `script` and stops at the first error. */
export const probePipeline = (script, config = {}) =>
  checkPipeline([commandNode('probe', `set -e\n${script}`)], config);

/** Creates a local repository with the probe pipeline on main, and a change on the branch `feature`. */
export const repoWithProbe = (script, { config = {}, base = {}, change = { 'change.txt': 'new\n' } } = {}) =>
  localRepo({ ...sluiceFiles(probePipeline(script, config)), ...base }, change);

/** Asserts that the `probe` node succeeded, and returns the lines that it printed. */
export function probeOutput(result) {
  const node = findNode(result, 'probe');
  expect(node.status, JSON.stringify(node)).toBe('success');
  return node.output.trim().split('\n');
}

/** Runs the pipeline through the CLI, and resolves to the run's JSON. */
export async function runCheck(repo, env = {}) {
  const { json, stderr } = await repo.sluice(['run', 'check', '--json'], { env });
  expect(json?.nodes, stderr + JSON.stringify(json)).toBeDefined();
  return json;
}

/** Returns the files that declare submodules. Each submodule is given as `path: [url, commit]`. */
export function submoduleFiles(submodules) {
  const entries = Object.entries(submodules);
  return {
    '.gitmodules': entries.map(([path, [url]]) => `[submodule "${path}"]\n\tpath = ${path}\n\turl = ${url}\n`).join(''),
    ...Object.fromEntries(entries.map(([path, [, commit]]) => [path, { mode: '160000', content: commit }])),
  };
}
