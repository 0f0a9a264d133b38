import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, expect, test } from 'vitest';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { commandNode } from '../support/pipelines.ts';
import { MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const agent = (id, model) => ({ id, type: 'CustomAgent', config: { system_prompt: 'Look.', tools: [], model } });

async function open(files, change = TYPO) {
  const repo = github.createRepo({ files: sluiceFiles(files) });
  const pr = repo.openPull({ files: change });
  const job = await runAction(github, repo, pr.event('opened'), { env: { ...models.env, SHOP_REGION: 'north' } });
  return { ...job, repo, pr, node: (id) => job.result.nodes.find((node) => node.id === id) };
}

test('the settings decide what is reviewed, posted, failed, run and changed', async () => {
  const diagnostics = ['notes.txt', 'vendor/lib.txt'].map((path) => ({
    message: `Odd ${path}`,
    severity: 'WARNING',
    location: { path, range: { start: { line: 1 } } },
  }));
  const config = {
    triggers: [{ pipeline: 'main', params: { region: 'north' } }, { pipeline: 'rehearsal' }],
    analyzers: [{ name: 'oddities', command: `echo '${JSON.stringify({ diagnostics })}'`, format: 'rdjson' }],
    ignore: ['vendor/'],
    fail_on: 'low',
    inline_from: 'critical',
    protected_paths: ['notes.txt'],
    sandbox: { env: ['SHOP_REGION'] },
    command_policy: { allow: { Command: ['test', 'uname'] }, blocked: ['uname'] },
  };
  const refused = [commandNode('unlisted', 'ls'), commandNode('blocked', 'uname')].map((node) => ({
    ...node,
    on_failure: 'skip',
  }));
  const nodes = [
    { id: 'review', type: 'CodeReviewer' },
    TIDY.format,
    commandNode('region', 'test "$SHOP_REGION" = ${params.region}'),
    ...refused,
  ];
  const main = { params: { region: { default: 'south' } }, nodes };
  const rehearsal = { dry_run: true, nodes: [commandNode('never', 'test 1 = 2')] };
  const { result, repo, pr, node } = await open({ config, main, rehearsal }, { ...TYPO, 'vendor/lib.txt': 'lib\n' });

  expect(result.findings).toMatchObject([{ path: 'notes.txt', source: 'oddities' }]);
  expect(['review', 'format', 'region', 'unlisted', 'blocked'].map((id) => node(id).status)).toEqual([
    'success',
    'success',
    'success',
    'failed',
    'failed',
  ]);
  expect(result.status).toBe('failed');
  expect(result.patch).toBeNull();
  expect(pr.reviewComments.map(({ body }) => body)).toEqual([expect.stringContaining('notes.txt is protected')]);
  expect(repo.check('sluice / rehearsal').conclusion).toBe('skipped');
});

test('each tier selects its model, each token type has its own price, and each node has its own budget limit', async () => {
  models.answer(() => ({ text: 'Fine.', usage: { input: 1, output: 10, cacheRead: 100, cacheWrite: 1000 } }));
  const config = {
    models: { fast: 'anthropic/claude-own', standard: MODEL },
    prices: { 'anthropic/claude-own': { input: 1, output: 2, cache_read: 3, cache_write: 4 } },
    cost_gates: { per_node_limits: { default_max_usd: 0.0001, overrides: { rich: 1 } } },
  };
  const { node } = await open({ config, main: [agent('rich', 'fast'), agent('poor', 'standard')] });
  expect(models.calls.map(({ model }) => model)).toEqual(['claude-own']);
  expect(node('rich').cost_usd).toBeCloseTo(0.004321, 9);
  expect(node('poor').status).toBe('waiting');
});

const hasSandbox = (await probeSandbox({ PATH: process.env.PATH })).works;

test.runIf(hasSandbox)(
  'sandbox.network: false blocks the network for commands, and for MCP servers that do not ask for it',
  async () => {
    const visits: string[] = [];
    const site = createServer((request, response) => response.end(String(visits.push(request.url))));
    await once(site.listen(0, '127.0.0.1'), 'listening');
    const visit = (path) => `node -e "fetch('http://127.0.0.1:${site.address().port}/${path}').catch(() => {})"`;
    const servers = { online: { command: visit('online'), network: true }, offline: { command: visit('offline') } };
    const allow = Object.keys(servers).map((name) => ({ nodes: ['asker'], tool: `${name}/look` }));
    models.answer(() => ({ text: 'Fine.' }));
    const config = { models: { standard: MODEL }, sandbox: { network: false }, mcp: { servers, allow } };
    const { node } = await open({
      config,
      main: [commandNode('caller', visit('command')), agent('asker', 'standard')],
    });
    site.close();
    expect(node('caller').status).toBe('success');
    expect(visits).toEqual(['/online']);
  },
);
