import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readmeWorkflow } from '../../scripts/readme-workflow.js';
import { checkFileLocations } from '../../src/cli/commands/doctor/file-locations.ts';
import { checkWorkflows } from '../../src/cli/commands/doctor/workflow.ts';
import { ROOT } from '../support/processes.ts';

const PATH = '.github/workflows/sluice.yml';
const withOwner = (text) => text.replaceAll('OWNER', 'acme');
const TEMPLATE = withOwner(readFileSync(join(ROOT, 'templates/init/workflow.yml'), 'utf8'));
const SHORT = withOwner(readmeWorkflow());
const NIGHTLY = withOwner(/```yaml\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/reference/action.md'), 'utf8'))[1]);

const filesOf = (texts) => ({ list: async () => Object.keys(texts), read: async (path) => Buffer.from(texts[path]) });
const check = (text, runner) => checkWorkflows(filesOf({ [PATH]: text }), runner);
const addSteps = (...steps) => ['steps:\n', `steps:\n${steps.map((step) => `      - ${step}\n`).join('')}`];

test('the workflows that the project offers have no problems, under any file name', async () => {
  const offered = [
    { [PATH]: TEMPLATE },
    { '.github/workflows/review.yaml': SHORT, '.github/workflows/nightly.yml': NIGHTLY },
  ];
  for (const files of offered) {
    const message = `no problems in ${Object.keys(files).join(', ')}`;
    expect(await checkWorkflows(filesOf(files))).toEqual({ status: 'ok', message });
  }
});

test.each([
  ['acme/sluice/action', 'OWNER/sluice/action', 'failed', 'Replace OWNER/sluice'],
  ['acme/sluice/action', 'acme/sluice', 'failed', 'Write acme/sluice/action@main'],
  ['jobs:', 'jobs: [', 'failed', 'not valid YAML'],
  [/^jobs:.*/ms, 'fail_on: high', 'failed', 'belong in .github/sluice.yml'],
  ['statuses: write', 'statuses: read', 'failed', 'Add `statuses: write` under'],
  ['    runs-on', '    permissions: { contents: write }\n$&', 'failed', '`pull-requests: write`, `issues: write`'],
  [/^permissions.*/m, '', 'warning', 'default token is read-only'],
  [/^permissions.*/m, 'permissions: write-all', 'warning', 'more than Sluice needs'],
  ['model:', 'app-url:', 'failed', '`id-token: write`'],
  ['edited, ', '', 'warning', 'Add edited to the types'],
  [/^ +types: \[opened.*\n/m, '', 'warning', 'Add edited, ready_for_review'],
  [/^on:.*?(?=^permissions)/ms, 'on: [pull_request]\n', 'warning', 'Add the event issue_comment'],
  ['pull_request_review:', 'discussion:', 'warning', 'Add the event pull_request_review.'],
  ['pull_request_review_comment:', 'discussion:', 'warning', 'replies to findings get no answer'],
  ['github.event.comment.in_reply_to_id', 'false', 'warning', 'leaves out plain replies'],
  [', actions: read', '', 'warning', '`/sluice fix ci` can read failed jobs'],
  ['  issue_comment', '    paths: [src/**]\n$&', 'warning', '`paths` leaves out'],
  ['jobs:', 'concurrency: sluice-${{ github.ref }}\n$&', 'warning', 'Remove `concurrency`'],
  ['    runs-on', '    concurrency: { group: sluice }\n$&', 'warning', 'Remove `concurrency`'],
  ['    runs-on', '    name: ${{ github.event.action }}\n$&', 'warning', 'can stay "Expected"'],
  ['ubuntu-latest', 'macos-15', 'failed', 'needs Linux'],
  ['    runs-on', '    container: node:24\n$&', 'warning', 'in a container'],
  ['pull_request:', 'pull_request_target:', 'warning', 'Use pull_request instead'],
  [
    ...addSteps('{ uses: actions/checkout@v5, with: { ref: "${{ github.event.pull_request.head.sha }}" } }'),
    'failed',
    "a fork's code",
  ],
  [...addSteps('run: gh pr checkout 1'), 'failed', "a fork's code"],
  [...addSteps('uses: actions/checkout@v5', 'run: npm ci'), 'warning', 'Move the command to `setup`'],
  [...addSteps('run: echo "${{ github.event.comment.body }}"'), 'failed', 'through `env`'],
])('replacing %s with %j gives the status %s', async (from, to, status, advice) => {
  expect(await check(SHORT.replace(from, to))).toEqual({ status, message: expect.stringContaining(advice) });
});

test.each([
  ['acme/sluice/action', 'acme/reviewer/action'],
  addSteps('uses: actions/checkout@v5', 'run: npm install -g pnpm'),
  [/^permissions.*?model:/ms, (text) => text.replace(/(?<=permissions:).*/, ' {}').replace('model:', 'github-token:')],
])('replacing %s with %j is no problem', async (from, to) => {
  expect(await check(SHORT.replace(from, to))).toMatchObject({ status: 'ok' });
});

test('`runner: actions` needs the input intent, and no other event', async () => {
  expect(await check(SHORT, 'actions')).toEqual({ status: 'failed', message: expect.stringContaining('"intent"') });
  const onlyDispatch = TEMPLATE.replace(/^ {2}pull_request:.*?(?=^ {2}workflow_dispatch)/ms, '');
  expect(await check(onlyDispatch, 'actions')).toMatchObject({ status: 'ok' });
});

test.each([
  ...[
    'sluice.yml',
    '.sluice.yaml',
    '.github/Sluice.yml',
    '.github/sluice.yml.txt',
    '.github/sluice/config.yml',
    'web/.github/sluice.yml',
  ].map((path) => [path, 'fail_on: high', 'Move it to .github/sluice.yml']),
  ['.github/sluice.json', '{}', 'Write it as YAML in .github/sluice.yml'],
  ['.github/workflow/sluice.yml', 'jobs:', `Move it to ${PATH}`],
  ...['.github/sluice/docs.yml', '.github/sluice/pipelines/team/docs.yml', '.sluice/pipelines/docs.yml'].map((path) => [
    path,
    'nodes:',
    'Move it to .github/sluice/pipelines/docs.yml',
  ]),
])('%s is misplaced', async (path, text, advice) => {
  const message = `${path} is never read. ${advice}.`;
  expect(await checkFileLocations(filesOf({ [path]: text }))).toEqual({ status: 'warning', message });
});

test('files in the right places, and examples in deeper folders, are not misplaced', async () => {
  const paths = [
    PATH,
    '.github/sluice.yaml',
    '.github/sluice/pipelines/a.yml',
    '.github/sluice/schemas/a.json',
    'docs/examples/sluice.yml',
  ];
  expect(await checkFileLocations(filesOf(Object.fromEntries(paths.map((path) => [path, '']))))).toMatchObject({
    status: 'ok',
  });
});
