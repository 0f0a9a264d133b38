import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { findNode } from '../support/outputs.ts';
import { checkPipeline, commandNode } from '../support/pipelines.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

const { works: hasSandbox } = await probeSandbox(cleanEnv());
const requestedUrls = [];
const server = createServer((request, response) => response.end(String(requestedUrls.push(request.url))));
await once(server.listen(0, '127.0.0.1'), 'listening');
afterAll(() => server.close());

/**
 * Returns a script that searches for the planted secrets. It prints where it found one instead of the secret itself,
 * because Sluice would redact a printed secret.
 */
const searchScript = (home) => `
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

function runSearch({ fork, sandbox = true, config }) {
  const home = newFolder();
  const bin = newFolder();
  writeFileSync(join(home, '.gitconfig'), '[credential]\n\tpassword = planted-in-git\n');
  writeFileSync(join(home, '.npmrc'), 'token=planted-in-home\n');
  if (!sandbox) {
    writeFileSync(join(bin, 'bwrap'), '#!/bin/sh\necho "setting up uid map: Permission denied" >&2\nexit 1\n');
    chmodSync(join(bin, 'bwrap'), 0o755);
  }
  const { pr, models, run, report } = createScenario(checkPipeline([commandNode('search', 'node search.js')], config), {
    files: { 'search.js': searchScript(home) },
    fork,
  });
  const env = { ...models.env, HOME: home, DEPLOY_TOKEN: 'planted-in-env', PATH: `${bin}:${cleanEnv().PATH}` };
  requestedUrls.splice(0);
  return run(pr.comment('alice', '/sluice run'), { env, inputs: { 'state-key': 'planted-state-key' } }).then(
    ({ result }) => ({
      node: findNode(result, 'search'),
      report: report(),
    }),
  );
}

describe('a command that searches for secrets', () => {
  test.runIf(hasSandbox)('finds no secret and has no network on a fork, whatever sandbox.env lists', async () => {
    const sandbox = { env: ['DEPLOY_TOKEN', 'ANTHROPIC_API_KEY'], network: true };
    const { node } = await runSearch({ fork: true, config: { sandbox } });
    expect(node.output.trim()).toBe('found:');
    expect(requestedUrls).toEqual([]);
  });

  test.runIf(hasSandbox)("has network access on a maintainer's branch, but finds no token or model key", async () => {
    const { node } = await runSearch({ fork: false, config: { sandbox: { env: ['ANTHROPIC_API_KEY'] } } });
    expect(node.output.trim()).toBe('found: server');
  });

  test("only gets a clean environment on a maintainer's branch without bubblewrap, and the report says so", async () => {
    const { node, report } = await runSearch({ fork: false, sandbox: false });
    expect(node.output.trim()).toBe(`found: ${process.platform === 'linux' ? 'parents,' : ''}git,home,server`);
    expect(report).toContain('Commands run without the sandbox');
  });

  test('does not run on a fork without bubblewrap, if the job has a secret', async () => {
    const { node, report } = await runSearch({ fork: true, sandbox: false });
    expect(node.error.kind).toBe('refused');
    expect(report).toContain('not run without the sandbox');
    expect(requestedUrls).toEqual([]);
  });
});
