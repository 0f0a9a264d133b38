import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { serverArguments } from '../support/mcp.ts';
import { startModels } from '../support/model-server.ts';
import { eventually, newFolder } from '../support/processes.ts';
import { chain, MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const param = (name) => `\${params.${name}}`;
const FILES = sluiceFiles({
  tidy: chain(TIDY.format, TIDY.test, TIDY.approval, TIDY.publish),
  ask: {
    params: { topics: { default: ['style'] }, note: { default: '' }, model: { default: 'standard' } },
    nodes: [
      {
        id: 'agent',
        type: 'CustomAgent',
        config: { system_prompt: `Mind ${param('topics')}. Note: ${param('note')}`, model: param('model') },
      },
    ],
  },
  slow: [{ id: 'wait', type: 'Command', config: { command: 'sleep 600' } }],
});

const models = await startModels();
afterAll(() => models.close());

describe("with the SDK's client", async () => {
  const local = localRepo(FILES, TYPO);
  const client = new Client({ name: 'test', version: '1' });
  const args = serverArguments('--repo', local.root, '--model', MODEL);
  const env = { ...local.env, ...models.env };
  await client.connect(new StdioClientTransport({ command: process.execPath, args, env, cwd: newFolder() }));
  afterAll(() => client.close());
  const call = (name, input, options) =>
    client.callTool({ name, arguments: input }, undefined, { timeout: 600_000, ...options });
  const resultOf = async (...request) => {
    const { isError, content, structuredContent } = await call(...request);
    expect(isError, content[0].text).toBeUndefined();
    expect(JSON.parse(content[0].text)).toEqual(structuredContent);
    return structuredContent;
  };
  const errorOf = async (...request) => {
    const { isError, content } = await call(...request);
    expect(isError).toBe(true);
    return content[0].text;
  };

  test('marks the read-only tools, and offers no tool that approves a gate', async () => {
    const { tools } = await client.listTools();
    expect(Object.fromEntries(tools.map(({ name, annotations }) => [name, annotations.readOnlyHint]))).toEqual({
      run: false,
      validate: true,
      list: true,
      status: true,
      stop: false,
      create: false,
      insights: true,
      remember: false,
    });
    await expect(call('approve', {})).rejects.toThrow('There is no tool "approve"');
  });

  test('runs up to the gate with progress, leaves the branch alone, and stops the run', async () => {
    const refs = local.git('show-ref', '--heads');
    local.write({ 'notes.txt': 'not committed\n' });
    const updates = [];

    const run = await resultOf('run', {}, { onprogress: (item) => updates.push(item) });

    expect(run).toMatchObject({ pipeline: 'tidy', status: 'waiting', waiting: [{ node: 'approval' }] });
    expect(run.patch).toMatchObject({ tests: 'passed', commit: null });
    expect(run.warnings).toEqual([expect.stringContaining('uncommitted changes')]);
    expect(updates.map(({ message }) => message).join('\n')).toMatch(/format[\s\S]*test[\s\S]*approval/);
    expect(updates.map(({ progress }) => progress)).toEqual(updates.map((_, index) => index + 1));

    const state = local.git('rev-parse', 'refs/sluice/state');
    expect(await resultOf('status')).toMatchObject({ branch: 'feature', runs: [{ id: run.id, status: 'waiting' }] });
    expect(local.git('rev-parse', 'refs/sluice/state')).toBe(state);

    expect(await resultOf('stop')).toMatchObject({ id: run.id, status: 'cancelled' });
    expect(local.git('show-ref', '--heads')).toBe(refs);
    local.git('checkout', '--', '.');
  });

  test("uses the user's model, parses a map that is sent as JSON text, and does not parse text parameters", async () => {
    models.answer(() => ({ text: 'Fine.' }));
    const params = JSON.stringify({ topics: ['a,b', 'c'], note: '["--yes"]' });

    expect(await resultOf('run', { pipeline: 'ask', params, dry_run: null })).toMatchObject({ verdict: 'success' });

    expect(models.calls.at(-1).system).toContain('Mind a,b, c. Note: ["--yes"]');
  });

  test.each([
    [{ yes: true }, 'additional properties: "yes"'],
    [{ model: MODEL }, 'additional properties: "model"'],
    [{ base: 'HEAD' }, 'additional properties: "base"'],
    [{ pipeline: '--yes' }, 'There is no pipeline "--yes"'],
    [{ pipeline: '.github/sluice/pipelines/tidy.yml' }, 'There is no pipeline'],
    [{ pipeline: 'ask', params: { model: 'openai/gpt-5' } }, '"model" chooses a model, so only the user may set it'],
    [{ pipeline: 'ask', params: { 'model=openai/gpt-5': '' } }, 'has no parameter'],
    [{ pipeline: 'ask', params: '{"note":' }, '/params must be object'],
  ])('refuses to run with %j', async (input, reason) => {
    expect(await errorOf('run', input)).toContain(reason);
  });

  test('saves a memory and lists it in the insights, but cannot change the insights', async () => {
    const text = '--repo is spelt that way on purpose';

    const memory = await resultOf('remember', { text, kind: 'decision', paths: '["notes.txt"]' });

    expect(memory).toMatchObject({ text, kind: 'decision', paths: ['notes.txt'] });
    expect((await resultOf('insights')).memories).toMatchObject([{ id: memory.id, text }]);
    expect(await errorOf('insights', { view: 'forget' })).toContain('allowed values');
  });

  test('returns the error message of a command that fails', async () => {
    models.answer(() => ({ status: 401, error: 'This key is revoked.' }));

    expect(await errorOf('create', { description: 'Review each change' })).toContain('This key is revoked');
  });

  test('lists and validates what is on disk now', async () => {
    local.write({ '.github/sluice/pipelines/new.yml': 'name: new\nnodes:\n  - { id: a, type: Comand }\n' });

    const [{ pipelines }, checked] = await Promise.all([resultOf('list'), resultOf('validate')]);

    expect(Object.keys(pipelines.find(({ name }) => name === 'ask').params)).toEqual(['topics', 'note']);
    expect(pipelines.find(({ name }) => name === 'new').valid).toBe(false);
    expect(checked.valid).toBe(false);
    expect(checked.problems).toContainEqual(expect.objectContaining({ level: 'error', line: 3 }));
  });

  test('ends the run when its call is cancelled', async () => {
    const cancel = new AbortController();
    const onprogress = ({ message }) => message.includes('slow') && cancel.abort('Never mind');

    await expect(call('run', { pipeline: 'slow' }, { signal: cancel.signal, onprogress })).rejects.toThrow(
      'Never mind',
    );

    // The run's process removes its temporary folder after it has saved the run.
    await eventually(() => readdirSync(local.env.TMPDIR).length === 0);
    expect((await resultOf('status')).runs).toContainEqual(
      expect.objectContaining({ pipeline: 'slow', status: 'cancelled' }),
    );
  });
});

test('writes only JSON-RPC to stdout, uses no model unless one is configured, and cancels its runs when stdin closes', async () => {
  const local = localRepo(FILES, TYPO);
  const server = spawn(process.execPath, serverArguments(), { cwd: local.root, env: { ...local.env, ...models.env } });
  onTestFinished(() => void server.kill());
  const lines = [];
  createInterface({ input: server.stdout }).on('line', (line) => lines.push(line));
  const received = (predicate) => eventually(() => lines.map((line) => JSON.parse(line)).find(predicate));
  const send = (message) => server.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
  const request = async (id, method, params) => {
    send({ id, method, params });
    return (await received((message) => message.id === id)).result;
  };
  const earlierCalls = models.calls.length;

  const hello = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'bare', version: '1' } };
  expect(await request(1, 'initialize', hello)).toMatchObject({ serverInfo: { name: 'sluice' } });
  send({ method: 'notifications/initialized' });
  server.stdin.write('not JSON\n');
  const draft = await request('draft', 'tools/call', {
    name: 'create',
    arguments: { description: 'A security audit' },
  });
  expect(draft.structuredContent).toMatchObject({ model: null, saved: false, yaml: expect.stringContaining('nodes:') });
  const { structuredContent } = await request(2, 'tools/call', { name: 'run', arguments: { pipeline: 'ask' } });
  expect(structuredContent.nodes).toMatchObject([{ id: 'agent', cost_usd: 0 }]);
  expect(models.calls).toHaveLength(earlierCalls);

  const slow = { name: 'run', arguments: { pipeline: 'slow' }, _meta: { progressToken: 0 } };
  send({ id: 3, method: 'tools/call', params: slow });
  await received(({ params }) => params?.progressToken === 0 && params.message.includes('slow'));
  server.stdin.end();

  expect(await once(server, 'close')).toEqual([0, null]);
  expect((await received(({ id }) => id === 3)).result.structuredContent.status).toBe('cancelled');
  expect(lines.filter((line) => JSON.parse(line).jsonrpc !== '2.0')).toEqual([]);
});
