import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { readmeWorkflow } from '../../scripts/readme-workflow.js';
import { localRepo } from '../support/cli.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { requireProgram } from '../support/programs.ts';
import { NODE_PROJECT } from '../support/samples.ts';
import { actionErrors, isJobStarted, workflowErrors } from './workflows.js';

const at = (path) => new URL(`../../${path}`, import.meta.url);
const read = (path) => readFileSync(at(path), 'utf8');
const TEMPLATE = 'templates/init/workflow.yml';
const OWN = readdirSync(at('.github/workflows')).map((name) => `.github/workflows/${name}`);

test.each([TEMPLATE, ...OWN])("GitHub's parser accepts %s", async (path) => {
  expect(await workflowErrors(path, read(path))).toEqual([]);
});

test('the template is still valid with the lines that it offers as comments', async () => {
  const opened = read(TEMPLATE).replace(/^( +)# ( *[\w-]+:( |$))/gm, '$1$2');
  expect(opened).toMatch(/^ +state-key: /m);
  expect(await workflowErrors(TEMPLATE, opened)).toEqual([]);
});

test("GitHub's parser accepts action.yml, but not with a misspelt key", () => {
  const text = read('action/action.yml');
  expect(actionErrors('action.yml', text)).toEqual([]);
  expect(actionErrors('action.yml', text.replace('outputs:', 'output:')).join()).toContain("'output'");
});

test.each([
  ['checks: write', 'cheques: write'],
  ['ready_for_review,', 'ready_to_review,'],
  ['contains(', 'includes('],
  ['intent: ${{', 'intend: ${{'],
])('a workflow is refused when "%s" becomes "%s"', async (right, wrong) => {
  const errors = await workflowErrors(TEMPLATE, read(TEMPLATE).replace(right, wrong));
  expect(errors.join()).toContain(/\w+/.exec(wrong)[0]);
});

test('the job has one name for all events, and starts when a pull request gets another base branch', () => {
  const { on, jobs } = parse(read(TEMPLATE));
  expect(Object.entries(jobs).map(([id, job]) => job.name ?? id)).toEqual(['sluice']);
  expect(on.pull_request.types).toContain('edited');
});

const threadComment = (owner, fields) => ({
  comment: { body: 'Why?', ...fields },
  pull_request: { head: { repo: { full_name: `${owner}/shop` } }, base: { repo: { full_name: 'acme/shop' } } },
});

test.each([
  [threadComment('acme', { in_reply_to_id: 7 }), 'User', true],
  [threadComment('acme', { in_reply_to_id: 7 }), 'Bot', false],
  [threadComment('stranger', { in_reply_to_id: 7 }), 'User', false],
  [threadComment('acme'), 'User', false],
  [{ action: 'labeled' }, 'Bot', true],
  [{ comment: { body: 'LGTM /Sluice approve' } }, 'User', true],
  [{ comment: { body: '/sulice approve' } }, 'User', true],
  [{ review: { body: '/sluice approve' } }, 'User', true],
  [{ review: { body: null } }, 'User', false],
  [{ comment: { body: 'See lib/server.js' } }, 'User', false],
  [{ comment: { body: 'Comment `/sluice approve`.' } }, 'Bot', false],
])('the event %j from a %s starts the job: %s', (event, type, expected) => {
  expect(isJobStarted(parse(read(TEMPLATE)).jobs.sluice.if, { ...event, sender: { type } })).toBe(expected);
});

test('actionlint accepts every workflow that the project uses, writes or documents', async ({ skip }) => {
  const actionlint = requireProgram(['actionlint'], skip);
  const lint = (input) => {
    const { status, stdout, stderr } = spawnSync(actionlint, ['-'], {
      input,
      cwd: newFolder(),
      env: cleanEnv(),
      encoding: 'utf8',
    });
    return { status, output: stdout + stderr };
  };
  const repo = localRepo(NODE_PROJECT);
  await repo.sluice(['init', '--action', 'acme/sluice/action@v1']);
  const pages = readdirSync(at('docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
  const documented = pages
    .flatMap((name) => [...read(`docs/${name}`).matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text]) => text))
    .filter((text) => /^jobs:$/m.test(text));
  expect(documented).not.toEqual([]);
  const written = readFileSync(`${repo.root}/.github/workflows/sluice.yml`, 'utf8');
  for (const workflow of [written, readmeWorkflow(), ...documented, ...OWN.map(read)])
    expect(lint(workflow), workflow).toEqual({ status: 0, output: '' });
  expect(lint(written.replace('steps.sluice.', 'steps.other.')).output).toContain('"other" is not defined');
});
