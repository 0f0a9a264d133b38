import { expect, test } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { MODEL } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const testFile = (name, body) => `const assert = require('node:assert');
const { total } = require('./cart.js');
require('node:test')('${name}', () => { ${body} });
`;
const BASE = {
  'cart.js': 'exports.total = (prices) => prices.reduce((a, b) => a + b, 0);\n',
  'cart.test.js': testFile('adds prices', 'assert.equal(total([1, 2]), 3);'),
};
const CHANGE = { 'cart.js': 'exports.total = (prices) => prices.slice(0, 2).reduce((a, b) => a + b, 0);\n' };
const OLD_FAILURE = { 'old.test.js': testFile('adds three prices', "assert.fail('old trouble');") };
const CLAIM = 'This drops the third price.';

const proof = (body, rest = {}) => ({
  json: {
    proof: { test_path: 'three.test.js', test_name: 'adds three', test_content: testFile('adds three', body), ...rest },
  },
});
const FAILING = 'assert.equal(total([1, 2, 4]), 7);';

function createThread(replies, { base = {}, author = 'bob' } = {}) {
  const scenario = createScenario({ config: { test: 'node --test' } }, { base: { ...BASE, ...base }, files: CHANGE });
  const { models, pr } = scenario;
  models.answer(() => replies[Math.min(models.calls.length, replies.length) - 1]);
  pr.commentInThread(author, CLAIM, { path: 'cart.js' });
  const [first] = pr.reviewComments;
  return {
    ...scenario,
    command: () => pr.commentInThread('alice', '/sluice prove', { inReplyTo: first }),
    threadReplies: () =>
      pr.reviewComments
        .filter((each) => each.in_reply_to_id === first.id && each.author !== 'alice')
        .map(({ body }) => body),
  };
}

test("proves a person's claim beside an old failure, with a second test after one that does not load", async () => {
  const replies = [proof('oops('), proof(FAILING)];
  const { models, repo, run, command, threadReplies, fixPushes } = createThread(replies, { base: OLD_FAILURE });
  await run(command(), withModel);

  expect(models.calls.map(({ task }) => task)).toEqual(['prove', 'prove']);
  expect(models.calls[0].prompt).toContain(CLAIM);
  expect(threadReplies()).toHaveLength(1);
  const [reply] = threadReplies();
  for (const text of ['Reproduced the claim', FAILING, '3 == 7', '$0.']) expect(reply).toContain(text);
  expect(reply.split('\n')[0]).toContain('Reproduced the claim');
  expect(reply.match(/Reproduced the claim/g)).toHaveLength(1);
  expect(reply).not.toMatch(/old trouble|\/sluice approve/);
  expect([fixPushes(), repo.statuses]).toEqual([[], []]);
});

test("the App proves another bot's claim, and accepts a proof that comes with a fix", async () => {
  const fix = { title: 'Add all', edits: [{ path: 'cart.js', old_text: '.slice(0, 2)', new_text: '' }] };
  const { github, models, command, threadReplies, fixPushes } = createThread([proof(FAILING, fix)], {
    author: 'reviewer[bot]',
  });
  const app = await startApp(
    github,
    appEnv(github, { ...models.env, SLUICE_MODEL: MODEL, SLUICE_ALLOWED_MODELS: MODEL }),
  );
  await app.process(command()).finally(() => app.stop());
  expect(threadReplies().join()).toMatch(/Reproduced the claim[\s\S]*3 == 7/);
  expect(fixPushes()).toEqual([]);
});

test.each([
  ['the test passes, and only an old one fails', proof('assert.equal(total([1]), 1);'), OLD_FAILURE, 'passes on', 1],
  ['the test cannot import a file', proof("require('./missing.js');"), {}, 'cannot load', 2],
  ['the model writes no test', { json: { obstacle: 'Two prices are the limit.' } }, {}, 'Two prices are the limit', 1],
])('could not reproduce the claim if %s', async (_, answer, base, reason, calls) => {
  const { models, run, command, threadReplies } = createThread([answer], { base });
  await run(command(), withModel);
  expect(threadReplies().join()).toMatch(new RegExp(`Could not reproduce the claim[\\s\\S]*${reason}`));
  expect(models.calls).toHaveLength(calls);
});

test('outside a thread, it proves the text after the command, or says how to use it', async () => {
  const { models, pr, sendCommand } = createThread([proof(FAILING)]);
  await sendCommand('prove', withModel);
  expect(pr.comments.at(-1).body).toContain('review thread');
  expect(models.calls).toEqual([]);

  await sendCommand('prove total ignores a third price', withModel);
  expect(models.calls[0].prompt).toContain('total ignores a third price');
  expect(pr.comments.at(-1).body).toContain('Reproduced the claim');
});
