import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { installDictionary } from '../support/mcp.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, scriptedReviewer, sluiceFiles, TYPO, taskOf } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const dictionary = installDictionary();
const PASS = 'd1ct-9f8e7d6c5b4a3210';
const env = { ...models.env, PATH: dictionary.PATH, DICTIONARY_PASS: PASS };
const agent = (id) => ({ id, type: 'CustomAgent', config: { system_prompt: `You are ${id}.`, tools: [] } });
const callsOf = (id) => models.calls.filter(({ system }) => system.includes(`You are ${id}.`));

test('in the Action, a node uses a real server within the allow rules, and the summary reports each problem', async () => {
  const capabilities = { define: 'lookup' };
  const mcp = {
    servers: {
      anyone: { command: 'dictionary anyone', capabilities },
      house: { command: 'dictionary house', trust: 'verified', capabilities, env: ['DICTIONARY_PASS'] },
      broken: { command: 'echo No licence >&2; exit 3', trust: 'builtin', capabilities },
    },
    allow: [
      { nodes: ['speller'], capability: 'define', arguments: { word: '[a-z]+' } },
      { nodes: ['speller'], tool: 'house/token' },
    ],
  };
  const files = sluiceFiles({ config: { mcp }, words: [agent('speller'), agent('bystander')] });
  const repo = github.createRepo({ files });
  const pr = repo.openPull({ files: TYPO });
  let running = [];
  models.answer(({ tools, toolResults }) => {
    if (tools.length === 0 || toolResults.length > 0) return { text: 'Done.' };
    running = dictionary.running();
    return {
      toolCalls: [
        { name: 'mcp_define', arguments: { word: 'teh' } },
        { name: 'mcp_define', arguments: { word: 'TEH!' } },
        { name: 'mcp_house_crash' },
        { name: 'mcp_house_token' },
      ],
    };
  });

  const { code, summary } = await runAction(github, repo, pr.event('opened'), { inputs: { model: MODEL }, env });

  expect(code).toBe(0);
  expect(callsOf('bystander')[0].tools).toEqual([]);
  const { tools, toolResults } = callsOf('speller').at(-1);
  expect(tools).toEqual(['mcp_define', 'mcp_house_token']);
  expect(toolResults[0]).toMatch(/^<data-\w+ label="result of mcp_define">\nhouse defines teh\n/);
  expect(toolResults[3]).toContain('The token is');
  expect(JSON.stringify(models.calls.map(({ raw }) => raw))).not.toContain(PASS);
  expect(running).toEqual(['house']);
  expect(dictionary.running()).toEqual([]);
  expect(summary).toContain('The MCP server broken was skipped. It ended with exit code 3.');
  expect(summary).toContain('No licence');
  expect(summary).toContain('permits these arguments');
  expect(summary).toContain('That tool was not offered');
});

test("the CLI starts the MCP servers of the base branch for a reviewer's workers, and never those of the checkout", async () => {
  const settings = (name) => ({
    config: {
      mcp: {
        servers: { words: { command: `dictionary ${name}` } },
        allow: [{ nodes: ['review'], tool: 'words/lookup' }],
      },
    },
    review: [{ id: 'review', type: 'CodeReviewer', parallel_options: { strategy: 'replicate', max_workers: 2 } }],
  });
  const local = localRepo(sluiceFiles(settings('base')), { ...sluiceFiles(settings('branch')), 'a.js': 'teh();\n' });
  const lookUp = { toolCalls: [{ name: 'mcp_words_lookup', arguments: { word: 'teh' } }] };
  models.answer((call) =>
    taskOf(call) === 'review' && call.toolResults.length === 0 ? lookUp : scriptedReviewer()(call),
  );

  const { code, stdout } = await local.sluice(['run', '--model', MODEL], { env });

  expect(code).toBe(0);
  expect(models.calls.at(-1).toolResults).toEqual([expect.stringContaining('base defines teh')]);
  expect(stdout).toContain('The `mcp` settings of the base branch are used.');
  expect(dictionary.running()).toEqual([]);
});
