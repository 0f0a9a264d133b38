import { afterAll, beforeEach, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, sluiceFiles } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());
beforeEach(() => {
  models.calls.length = 0;
});

const tiers = { fast: 'gpt-6.2-sol', standard: MODEL, premium: 'claude-sonnet-5-5' };
const local = localRepo(sluiceFiles({ config: { models: tiers } }));

async function doctor(flags, env = {}) {
  const { code, json } = await local.sluice(['doctor', '--live', '--json', ...flags], {
    env: { ...models.env, ...env },
  });
  return { code, checks: json.checks.filter(({ name }) => name.startsWith('model')) };
}

const usage = { input: 1000, output: 100 };
const callTheTool = ({ tools, toolResults: [result] }) =>
  result ? { usage, json: { code: /code is (\d+)/.exec(result)[1] } } : { usage, toolCalls: [{ name: tools[0] }] };

test('makes one tool round trip with each configured model, and says what it cost', async () => {
  models.answer(callTheTool);
  const { code, checks } = await doctor([]);
  const works = {
    status: 'ok',
    message: expect.stringMatching(/called a tool.*2 requests, 2,?200 tokens, \$0\.006\)/),
  };
  expect([code, checks]).toMatchObject([0, [works, works]]);
  expect(models.calls.map(({ task }) => task)).toEqual(Array(4).fill('doctor'));
});

test('warns about a model that answers without calling the tool', async () => {
  models.answer(() => ({ json: { code: '123' } }));
  const { checks } = await doctor(['--model', MODEL]);
  expect(checks).toMatchObject([{ status: 'warning', message: expect.stringContaining('did not call the tool') }]);
});

test('fails for a wrong key, names its variable, and still checks the other model', async () => {
  models.answer(callTheTool);
  const { code, checks } = await doctor([], { OPENAI_API_KEY: 'another-key' });
  const refused = { status: 'failed', message: expect.stringMatching(/401.*OPENAI_API_KEY/) };
  expect([code, checks]).toMatchObject([1, [refused, { status: 'ok' }]]);
});
