import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { NO_VAR, reportMarkedLines, tokensOf } from '../support/reviews.ts';
import { chain, MODEL, sluiceFiles, TIDY, taskOf } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const REVIEW = { id: 'review', type: 'CodeReviewer' };
const WITH_MODEL = { inputs: { model: MODEL }, env: models.env };
const range = (length) => Array.from({ length }, (_, index) => index + 1);
const flagged = (name, severity = 'medium') => `use(${name}); // ${severity}: ${name} can be missing.\n`;
const report = (pr) => pr.comments.find(({ body }) => body.includes('<!-- sluice:')).body;
const detailsSection = (pr, title) => report(pr).split(`<summary>${title}`)[1]?.split('</details>')[0];
const threadOn = (pr, name) => pr.reviewComments.find(({ body }) => body.includes(`${name} can be missing`));

test('a push that moves eight findings creates no new comments, and a rebase causes no model call', async () => {
  models.answer(reportMarkedLines);
  const filler = range(200)
    .map((n) => `step(${n});\n`)
    .join('');
  const repo = github.createRepo({ files: { ...sluiceFiles({ look: [REVIEW] }), 'src/app.js': filler } });
  const flaggedLines = range(8)
    .map((n) => flagged(`item${n}`))
    .join('');
  const pr = repo.openPull({ files: { 'src/app.js': filler + flaggedLines } });
  await runAction(github, repo, pr.event('opened'), WITH_MODEL);
  expect(pr.reviewComments.map(({ line }) => line)).toEqual(range(8).map((n) => 200 + n));

  await runAction(github, repo, pr.push({ 'src/app.js': `${filler}begin();\nwait();\n${flaggedLines}` }), WITH_MODEL);
  expect(report(pr)).toContain('Since the last review: 8 still open.');

  repo.commit('main', { 'src/app.js': `first();\n${filler}` });
  const calls = models.calls.length;
  const { result } = await runAction(github, repo, pr.rebase(), WITH_MODEL);
  expect(result.findings.map(({ line }) => line)).toEqual(range(8).map((n) => 203 + n));
  expect(models.calls).toHaveLength(calls);
  expect(report(pr)).toContain('The review of 1 unchanged file is reused');
  expect(pr.reviews).toHaveLength(1);
  expect(pr.reviewComments).toHaveLength(8);
  expect(pr.reviewComments.filter(({ resolvedBy }) => resolvedBy)).toEqual([]);
});

test('across pushes a finding is new, still open, fixed or dismissed, and only a maintainer can dismiss it', async () => {
  models.answer(reportMarkedLines);
  const repo = github.createRepo({ files: sluiceFiles({ look: [REVIEW] }) });
  const file = (...names) => ({
    'src/app.js': names.map((name) => flagged(name, name === 'resolved' ? 'critical' : 'medium')).join(''),
  });
  const pr = repo.openPull({ files: file('corrected', 'discussed', 'resolved', 'disliked', 'contested') });
  expect((await runAction(github, repo, pr.event('opened'), WITH_MODEL)).code).toBe(1);

  pr.reply('alice', threadOn(pr, 'discussed'), 'Is that so?');
  pr.resolve('alice', threadOn(pr, 'resolved'));
  pr.react('alice', threadOn(pr, 'disliked'), '-1');
  pr.react('outsider', threadOn(pr, 'contested'), '-1');
  pr.resolve('outsider', threadOn(pr, 'contested'));
  const second = await runAction(github, repo, pr.push(file('resolved', 'disliked', 'contested', 'fresh')), WITH_MODEL);
  expect(second.code).toBe(0);
  expect(second.result.findings.map((finding) => [finding.message, finding.new])).toEqual([
    ['contested can be missing.', false],
    ['fresh can be missing.', true],
  ]);
  expect(report(pr)).toContain('Since the last review: 1 new, 1 still open, 2 fixed, 2 dismissed.');
  expect(detailsSection(pr, 'Fixed since')).toMatch(/corrected.*\n.*discussed/);
  expect(detailsSection(pr, 'Dismissed')).toMatch(
    /resolved can.*resolved by alice.*\n.*disliked can.*voted down by alice/,
  );
  expect(threadOn(pr, 'corrected').resolvedBy).toBe('github-actions[bot]');
  expect(threadOn(pr, 'discussed').resolvedBy).toBeNull();

  // Without a model nothing is reviewed, so nothing counts as fixed. Dismissals still apply if the threads cannot be
  // read.
  const removeFault = github.fail({
    path: /graphql/,
    status: 403,
    times: 9,
    when: ({ query }) => /reviewThreads/.test(query),
  });
  await runAction(github, repo, pr.push(file('resolved', 'disliked', 'contested')));
  removeFault();
  expect(report(pr)).toContain('Since the last review: 2 dismissed, 2 not checked again.');
  expect(report(pr)).toContain('The review threads could not be read');
  expect(threadOn(pr, 'fresh').resolvedBy).toBeNull();

  // A thread that Sluice resolved is not a dismissal: if the finding returns, it counts again and its thread reopens. A
  // dismissed finding stays dismissed when the model reports it in another category.
  models.answer((request) => {
    const reply = reportMarkedLines(request);
    for (const finding of reply.json.findings ?? []) if (finding.severity === 'critical') finding.category = 'security';
    return reply;
  });
  const last = await runAction(github, repo, pr.push(file('corrected', 'resolved')), WITH_MODEL);
  expect(last.result.findings.map(({ message }) => message)).toEqual(['corrected can be missing.']);
  expect(threadOn(pr, 'corrected').resolvedBy).toBeNull();
  expect(threadOn(pr, 'fresh').resolvedBy).toBe('github-actions[bot]');
  expect(pr.reviewComments.filter((comment) => !comment.in_reply_to_id)).toHaveLength(6);
});

test('a dismissed finding is left out of the fix, and a fix that is waiting for approval resolves no thread', async () => {
  const nodes = chain(
    REVIEW,
    { id: 'fix', type: 'AutoFixer' },
    { ...TIDY.test, config: { test_command: 'true' } },
    TIDY.approval,
    TIDY.publish,
  );
  const repo = github.createRepo({
    files: { ...NO_VAR.files, ...sluiceFiles({ config: NO_VAR.config, autofix: nodes }) },
  });
  const pr = repo.openPull({ files: { 'src/a.js': 'var kept;\nvar changed;\n' } });
  await runAction(github, repo, pr.event('opened'));
  pr.react('alice', pr.reviewComments[0], '-1');
  await runAction(github, repo, pr.comment('alice', '/sluice run'));
  expect(detailsSection(pr, 'Show the fix')).toContain(' var kept;\n-var changed;\n+let changed;');
  expect(pr.reviewComments.map(({ resolvedBy }) => resolvedBy)).toEqual([null, null]);
});

test('a problem that two nodes report becomes one comment, and discarded, unplaced or low findings are not posted inline', async () => {
  const finding = (line, quote, message, more) => ({
    ...{ path: 'src/a.js', line, quote, message, severity: 'high', category: 'style' },
    ...more,
  });
  models.answer((request) => ({
    json: {
      review: { findings: [] },
      scan: {
        findings: [
          finding(1, 'var token;', 'A var at the top becomes a global that any script can read.'),
          finding(2, 'eval(input);', 'Input is evaluated.'),
          finding(2, 'check(token);', 'The result is ignored.', { category: 'bugs' }),
          finding(3, 'finish();', 'It runs twice.', { severity: 'low' }),
        ],
      },
      verify: { judgements: [{ finding: 3, holds: false, reason: 'check throws on a bad token.' }] },
    }[taskOf(request)],
  }));
  const config = { ...NO_VAR.config, models: { fast: 'anthropic/claude-haiku-5-5', standard: MODEL } };
  const nodes = [{ id: 'scan', type: 'SecurityScanner' }, REVIEW];
  const repo = github.createRepo({ files: { ...NO_VAR.files, ...sluiceFiles({ config, look: nodes }) } });
  const pr = repo.openPull({ files: { 'src/a.js': 'var token;\ncheck(token);\nfinish();\n' } });
  const { result } = await runAction(github, repo, pr.event('opened'), { env: models.env });

  expect(result.findings.map(({ line, severity }) => [line, severity])).toEqual([
    [0, 'high'],
    [1, 'high'],
    [3, 'low'],
  ]);
  expect(pr.reviewComments).toHaveLength(1);
  expect(pr.reviewComments[0].body).toMatch(/```suggestion\nlet token;\n```[\s\S]*claude-\S+, novar no-var/);
  expect(detailsSection(pr, 'Discarded after verification: 1')).toContain('check throws on a bad token');
  expect(report(pr)).toContain('Input is evaluated.');
  expect(report(pr)).toMatch(/The change is rated trivial: 3 changed lines in 1 file.*claude-haiku-5-5 \(fast\)/);
  const modelFor = (task) => models.calls.findLast((call) => call.task === task).model;
  expect([modelFor('scan'), modelFor('review')]).toEqual(['claude-sonnet-5-5', 'claude-haiku-5-5']);
});

test("a trivial but risky change does not get the cheapest tier, and a node's own tier takes precedence", async () => {
  const config = {
    models: { fast: 'anthropic/claude-haiku-5-5', standard: MODEL, premium: 'anthropic/claude-opus-5-5' },
  };
  const nodes = [REVIEW, { ...REVIEW, id: 'named', config: { model: 'premium' } }];
  const local = localRepo(sluiceFiles({ config, look: nodes }), {
    'src/a.js': 'db.query(`DELETE FROM users WHERE id = ` + id);\n',
  });
  const { stdout } = await local.sluice(['run', '--dry-run']);
  expect(stdout).toMatch(/named.*claude-opus-5-5/);
  expect(stdout).toMatch(/review.*claude-sonnet-5-5/);
  expect(stdout).toMatch(/trivial: 1 changed line in 1 file; risk: .*data mutation/);
});

test('changing one file of twenty costs at most 15% of the first review, and keeps the cached prompt prefix', async () => {
  models.answer(reportMarkedLines);
  const module = (n, start = 0) =>
    range(5)
      .map(
        (part) =>
          `export function step${n}x${part}(rows) {\n  let total = ${start};\n  for (const row of rows) {\n    total += row.amount * ${part};\n  }\n  return total;\n}\n`,
      )
      .join('\n') + (n % 5 === 0 ? flagged(`row${n}`) : '');
  const files = Object.fromEntries(range(20).map((n) => [`src/part${n}.js`, module(n)]));
  const local = localRepo(sluiceFiles({ look: [REVIEW] }), files);
  const review = async () => {
    const from = models.calls.length;
    const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
    expect(json.findings).toHaveLength(4);
    return models.calls.slice(from);
  };
  const first = await review();
  local.commit({ 'src/part7.js': module(7, 1) });
  const second = await review();
  expect(second).toHaveLength(1);
  expect(tokensOf(second)).toBeLessThanOrEqual(0.15 * tokensOf(first));

  const prefix = ({ raw }) => JSON.stringify([raw.tools, raw.system]);
  expect(prefix(second[0])).toBe(prefix(first[0]));
  expect(second[0].raw.system.at(-1).cache_control).toEqual({ type: 'ephemeral' });
});

test('a review of a whole folder reads its unchanged files, and names what it leaves out', async () => {
  models.answer(reportMarkedLines);
  const nodes = [{ ...REVIEW, config: { review_scope: 'directory', target_path: 'lib' } }];
  const base = { 'lib/old.js': 'ancient();\n', 'lib/logo.png': 'a\0b', 'other.js': 'elsewhere();\n' };
  const local = localRepo({ ...sluiceFiles({ look: nodes }), ...base }, { 'notes.txt': 'x\n' });
  const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(models.calls.at(-1).prompt).toContain('1 | ancient();');
  expect(models.calls.at(-1).prompt).not.toContain('elsewhere');
  expect(json.left_out).toEqual([{ what: 'lib/logo.png', reason: 'not shown to the model: binary' }]);
});
