import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cleanEnv, newFolder, ROOT } from '../support/processes.ts';
import { findViolations } from './requests.js';

const rest = (line, body?, query = {}) => {
  const [method, path] = line.split(' ');
  return { method, path: `/repos/acme/shop${path}`, query, body };
};
const graphql = (query, variables?) => ({ method: 'POST', path: '/graphql', body: { query, variables } });
const CHECK = { name: 'sluice', head_sha: 'abc', status: 'completed', conclusion: 'success' };
const RESOLVE = 'mutation($input: ResolveReviewThreadInput!) { resolveReviewThread(input: $input) { thread { id } } }';

test('requests that GitHub documents pass', () => {
  const requests = [
    rest('POST /check-runs', { ...CHECK, output: { title: 'Passed', summary: '' } }),
    rest('GET /issues/comments', undefined, { per_page: '100' }),
    rest('GET /git/ref/heads/sluice/state'),
    rest('PATCH /issues/1', { body: null }),
    graphql(RESOLVE, { input: { threadId: 'T1' } }),
  ];
  expect(requests.flatMap(findViolations)).toEqual([]);
});

test.each([
  ['no such route', rest('DELETE /pulls/1')],
  ['path/pull_number must be integer', rest('GET /pulls/undefined')],
  ['query has the unknown key "perPage"', rest('GET /pulls', undefined, { perPage: '100' })],
  ['query/state must be equal to one of', rest('GET /pulls', undefined, { state: 'merged' })],
  ['body must be object', rest('POST /issues/1/comments')],
  ["required property 'head_sha'", rest('POST /check-runs', { ...CHECK, head_sha: undefined })],
  ['body has the unknown key "detailsUrl"', rest('POST /check-runs', { ...CHECK, detailsUrl: '' })],
  [
    'body/comments/0 has the unknown key "row"',
    rest('POST /pulls/1/reviews', { comments: [{ path: 'a', body: 'b', row: 1 }] }),
  ],
  ['Syntax Error', graphql('{ viewer {')],
  ['Cannot query field "handle"', graphql('{ viewer { handle } }')],
  ['Field "thread" is not defined', graphql(RESOLVE, { input: { threadId: 'T1', thread: 'T1' } })],
  ['"$id" is not declared', graphql('{ viewer { login } }', { id: 1 })],
])('a wrong request is named: %s', (violation, request) => {
  expect(findViolations(request)).toContainEqual(expect.stringContaining(violation));
});

test('a wrong request fails the run, though the test that sent it passes', async () => {
  const config = join(newFolder(), 'vitest.config.mjs');
  writeFileSync(
    config,
    `import usual from ${JSON.stringify(join(ROOT, 'vitest.config.js'))};
    export default { test: { ...usual({ mode: "test" }).test, include: ['test/contracts/wrong-request.js'] } };`,
  );
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--root', ROOT, '--config', config];
  const { code, stdout } = await new Promise((resolve) => {
    execFile(process.execPath, args, { cwd: ROOT, env: cleanEnv({ NO_COLOR: '1' }) }, (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout }),
    );
  });
  expect(stdout).toContain('1 passed');
  expect(stdout).toContain('/pulls: query has the unknown key "perPage" (test/contracts/wrong-request.js)');
  expect(code).toBe(1);
});
