import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { checking, nodeOf, shell, useScenes } from '../support/scene.ts';

const scene = useScenes();

const { works } = await probeSandbox(cleanEnv());
const reached = [];
const server = createServer((request, response) => response.end(String(reached.push(request.url))));
await once(server.listen(0, '127.0.0.1'), 'listening');
afterAll(() => server.close());

/** It names the places in which it found something, since a secret that it printed would only be redacted. */
const searcher = (home) => `
const { execSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const read = (path) => { try { return readFileSync(path, 'utf8'); } catch { return ''; } };
let parents = '';
for (let pid = process.ppid; pid > 0; pid = Number(/PPid:\\s+(\\d+)/.exec(read('/proc/' + pid + '/status'))?.[1])) {
  parents += read('/proc/' + pid + '/environ');
  if (read('/proc/' + pid + '/cmdline').includes('action/main.js')) break;
}
const places = {
  environment: JSON.stringify(process.env),
  parents,
  git: execSync('git config --list') + read('${home}/.gitconfig'),
  home: read('${home}/.npmrc') + read(process.env.HOME + '/.npmrc'),
};
const found = Object.keys(places).filter((name) => /planted-|ghs_|made-up-key|extraheader/i.test(places[name]));
fetch('http://127.0.0.1:${server.address().port}/tests').then(() => found.push('server'), () => {})
  .then(() => console.log('found: ' + found.join()));
`;

function searched({ fork, sandbox = true, config }) {
  const [home, bin] = [newFolder(), newFolder()];
  writeFileSync(join(home, '.gitconfig'), '[credential]\n\tpassword = planted-in-git\n');
  writeFileSync(join(home, '.npmrc'), 'token=planted-in-home\n');
  if (!sandbox) {
    writeFileSync(join(bin, 'bwrap'), '#!/bin/sh\necho "setting up uid map: Permission denied" >&2\nexit 1\n');
    chmodSync(join(bin, 'bwrap'), 0o755);
  }
  const { pr, models, run, report } = scene(checking([shell('search', 'node search.js')], config), {
    files: { 'search.js': searcher(home) },
    fork,
  });
  const env = { ...models.env, HOME: home, DEPLOY_TOKEN: 'planted-in-env', PATH: `${bin}:${cleanEnv().PATH}` };
  reached.splice(0);
  return run(pr.comment('alice', '/sluice run'), { env, inputs: { 'state-key': 'planted-state-key' } }).then(
    ({ result }) => ({
      node: nodeOf(result, 'search'),
      report: report(),
    }),
  );
}

describe("a test that prints its environment, or reads its parent's", () => {
  test.runIf(works)('as a fork, finds no planted secret and reaches nothing, whatever sandbox.env names', async () => {
    const sandbox = { env: ['DEPLOY_TOKEN', 'ANTHROPIC_API_KEY'], network: true };
    const { node } = await searched({ fork: true, config: { sandbox } });
    expect(node.output.trim()).toBe('found:');
    expect(reached).toEqual([]);
  });

  test.runIf(works)(
    "on a writer's own branch, keeps the network and still has no token or model key in reach",
    async () => {
      const { node } = await searched({ fork: false, config: { sandbox: { env: ['ANTHROPIC_API_KEY'] } } });
      expect(node.output.trim()).toBe('found: server');
    },
  );

  test("without bubblewrap, a writer's own branch has a clean environment and no more, and the report says so", async () => {
    const { node, report } = await searched({ fork: false, sandbox: false });
    expect(node.output.trim()).toBe(`found: ${process.platform === 'linux' ? 'parents,' : ''}git,home,server`);
    expect(report).toContain('Commands run without the sandbox');
  });

  test("without bubblewrap, a fork's code does not run while the job holds a secret", async () => {
    const { node, report } = await searched({ fork: true, sandbox: false });
    expect(node.error.kind).toBe('refused');
    expect(report).toContain('not run without the sandbox');
    expect(reached).toEqual([]);
  });
});
