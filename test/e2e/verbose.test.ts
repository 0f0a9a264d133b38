import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { serverArguments } from '../support/mcp.ts';
import { startModels } from '../support/model-server.ts';
import { eventually } from '../support/processes.ts';
import { MODEL, sluiceFiles, TYPO } from '../support/samples.ts';

const models = await startModels();
models.answer(() => ({ text: 'Looks fine.' }));
afterAll(() => models.close());

const SECRET = 'deploy-9f8e7d6c5b4a3210';
const ENV = { ...models.env, DEPLOY_TOKEN: SECRET, SLUICE_MODEL: MODEL };

/** The command contains the secret, so the debug log would show the secret if it were not redacted. */
const newRepo = () =>
  localRepo(
    sluiceFiles({
      check: [
        { id: 'greet', type: 'Command', config: { command: `echo hello ${SECRET}` } },
        { id: 'agent', type: 'CustomAgent', config: { system_prompt: 'Read the change.' } },
      ],
    }),
    TYPO,
  );

/** `sluice init` does not expect `.github` to be a file, so it fails with an error from Node. */
const repoThatBreaksInit = () => localRepo({ '.github': 'not a folder\n' });

test('--verbose logs decisions, commands and model requests to standard error, without secrets', async () => {
  const { code, json, stdout, stderr } = await newRepo().sluice(['run', '--json', '--verbose'], { env: ENV });

  expect([code, json.verdict]).toEqual([0, 'success']);
  expect(stdout).not.toContain('[debug]');
  expect(stderr).toMatch(/^\[debug\] decision: Starting node greet /m);
  expect(stderr).toMatch(/^\[debug\] git: Ran git rev-parse .* exitCode=0/m);
  expect(stderr).toMatch(/^\[debug\] command: Ran echo hello \[redacted\] .*exitCode=0/m);
  expect(stderr).toMatch(/^\[debug\] model: Sent a request .*model="anthropic\/claude-sonnet-5-5"/m);
  expect(stderr).not.toContain(SECRET);
  expect(stderr).not.toContain(models.env.ANTHROPIC_API_KEY);
});

test('nothing is logged without the flag', async () => {
  const { code, stderr, stdout } = await newRepo().sluice(['run'], { env: ENV });

  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).not.toContain('[debug]');
});

test.each([
  ['the flag before the command', ['--verbose', 'status'], {}],
  ['the flag after the command', ['status', '--verbose'], {}],
  ['RUNNER_DEBUG=1', ['status'], { RUNNER_DEBUG: '1' }],
])('%s turns the log on and leaves standard output unchanged', async (_name, args, env) => {
  const { code, stdout, stderr } = await newRepo().sluice(args, { env });

  expect([code, stdout]).toEqual([0, 'There is no run on this branch. Use `sluice run` to start one.\n']);
  expect(stderr).toContain('[debug] git: ');
});

test('an unexpected error suggests --verbose, and shows no stack', async () => {
  const { code, stderr } = await repoThatBreaksInit().sluice(['init']);

  expect(code).toBe(1);
  expect(stderr.trimEnd().split('\n')).toEqual([
    expect.stringMatching(/^Unexpected error: ENOTDIR/),
    'To see the stack trace of the unexpected error, run the command again with --verbose.',
  ]);
});

test('with --verbose, an unexpected error shows its stack once', async () => {
  const { code, stderr } = await repoThatBreaksInit().sluice(['init', '--verbose']);

  expect(code).toBe(1);
  expect(stderr.match(/^\[debug\] error: .*ENOTDIR.*\n\[debug\] +at /gm)).toHaveLength(1);
  expect(stderr).not.toContain('again with --verbose');
});

test("the MCP server writes a tool call's debug log to standard error, and sends none of it to the client", async () => {
  const repo = newRepo();
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: serverArguments('--verbose', '--repo', repo.root),
    env: { ...repo.env, ...ENV },
    stderr: 'pipe',
  });
  let stderr = '';
  transport.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  const client = new Client({ name: 'test', version: '1' });
  const protocolErrors = [];
  client.onerror = (error) => protocolErrors.push(error);
  await client.connect(transport);
  onTestFinished(() => client.close());

  const progress = [];
  const result = await client.callTool({ name: 'run' }, undefined, {
    onprogress: ({ message }) => progress.push(message),
  });

  expect(result.structuredContent).toMatchObject({ verdict: 'success' });
  expect(protocolErrors).toEqual([]);
  expect(progress.join('\n')).toContain('greet');
  expect(JSON.stringify([progress, result])).not.toContain('[debug]');
  await eventually(() => stderr.includes('[debug] command: Ran echo hello [redacted]'));
  expect(stderr).not.toContain(SECRET);
});
