import { fromMarkdown } from 'mdast-util-from-markdown';
import { describe, expect, test } from 'vitest';
import { chain, reviewer, TIDY } from '../support/samples.ts';
import { CANNED, cannedReport, checking, numbered, REVIEW, shell, useScenes, withModel } from '../support/scene.ts';

const scene = useScenes();

const nodesIn = (node) => [node, ...(node.children ?? []).flatMap(nodesIn)];
const textsIn = (markdown, type) =>
  nodesIn(fromMarkdown(markdown))
    .filter((node) => node.type === type)
    .map((node) => node.value ?? node.url);
const on = (repo, rest) => new RegExp(`${repo.fullName}/${rest}$`);

function threeFindings() {
  const findings = [{ line: 108 }, { line: 2, endLine: 51, message: 'Wide fault' }, { line: 2 }];
  return scene(checking([REVIEW], CANNED), {
    base: { 'a.js': numbered(120), ...cannedReport(findings.map((finding) => ({ path: 'a.js', ...finding }))) },
    files: { 'a.js': numbered(120, (line) => line <= 3 || (line >= 50 && line <= 52)) },
  });
}

describe('posting', () => {
  test('findings at line 108, at 2-51 and at line 2: only line 2 is inline, and the others are in the summary', async () => {
    const { pr, models, open, report } = threeFindings();
    const far = {
      path: 'a.js',
      line: 108,
      quote: 'const v108',
      severity: 'high',
      category: 'bugs',
      message: 'Far fault',
    };
    models.answer(reviewer({ findings: [far] }));
    await open(withModel);

    expect(pr.reviewComments.map(({ line, body }) => [line, body.includes('Fault at 2')])).toEqual([[2, true]]);
    expect(report()).toMatch(/a\.js:108.*Far fault/);
    expect(report()).toMatch(/a\.js:2.*Wide fault/);
  });

  test('GitHub still answers 422: the review goes out without anchors', async () => {
    const { repo, pr, github, open } = threeFindings();
    github.fail({ method: 'POST', path: on(repo, 'pulls/1/reviews'), status: 422 });

    expect((await open()).code).toBe(0);
    expect(pr.reviewComments).toEqual([]);
    expect(pr.reviews.map(({ body }) => body)).toEqual([expect.stringContaining('Fault at 2')]);
  });

  test('a node prints 70,000 characters, or 20,000 emoji: cut by bytes, with a notice, marker kept, fences closed', async () => {
    const flood = (id, text, times) => shell(id, `node -p '"${text}".repeat(${times})'; exit 1`);
    const emoji = Array.from({ length: 18 }, (_, at) => shell(`emoji${at}`, 'cat emoji.txt; exit 1'));
    const { repo, open, reports } = scene(checking([flood('letters', 'ab `` ', 12_000), ...emoji]), {
      base: { 'emoji.txt': '😀'.repeat(20_000) },
    });
    await open();

    const [{ body: report }] = reports();
    expect(report).toMatch(/Truncated to fit[\s\S]*\n<!-- sluice:check -->$/);
    expect(textsIn(report, 'html').at(-1)).toBe('<!-- sluice:check -->');
    const summaries = ['letters', 'emoji17'].map((id) => repo.check(`sluice / check / ${id}`).output.summary);
    for (const body of [report, ...summaries]) {
      expect(Buffer.byteLength(body)).toBeLessThanOrEqual(65_000);
      expect(body).not.toContain('\ufffd');
      expect(textsIn(body, 'code')).toContainEqual(expect.stringMatching(/^\[earlier output truncated\]\n/));
      expect(textsIn(body, 'code').join()).not.toContain('</details>');
    }
  });

  test('51 annotations; 120 inline findings; run, rebase without a content change, run', async () => {
    const many = (path, amount) =>
      Array.from({ length: amount }, (_, at) => ({ path, line: at + 1, severity: at >= 100 ? 'ERROR' : 'WARNING' }));
    const { repo, pr, open, run } = scene(checking([REVIEW], CANNED), {
      base: cannedReport(many('a.js', 120)),
      files: { 'a.js': numbered(120) },
    });
    await open();

    const { history, annotations } = repo.check('sluice / check / review');
    expect(history.map(({ output }) => output?.annotations?.length).filter(Boolean)).toEqual([50, 50, 20]);
    expect(new Set(annotations.map(({ start_line }) => start_line)).size).toBe(120);
    expect(pr.reviewComments).toHaveLength(30);
    expect(pr.reviewComments.slice(0, 20).every(({ line }) => line > 100)).toBe(true);
    expect(pr.reviews[0].body.match(/Fault at/g)).toHaveLength(90);

    repo.commit('main', { 'other.txt': 'more\n' });
    const again = await run(pr.rebase());
    expect(again.result).toMatchObject({ head: pr.head(), findings: { length: 120 } });
    expect([pr.reviews.length, pr.reviewComments.length]).toEqual([1, 30]);
  });

  test('GET /user answers 403; two pipelines on one PR: each keeps its own comment', async () => {
    const { pr, github, open, run, reports } = scene({
      ...checking([shell('one', 'true')]),
      other: [shell('two', 'true')],
    });
    const copy = pr.addComment('mallory', 'Mine\n\n<!-- sluice:check -->');
    await open();
    await run(pr.push({ 'notes.txt': 'more\n' }));

    expect(github.requests.findLast(({ path }) => path === '/user').status).toBe(403);
    expect([...reports(), ...reports('other')].map(({ body }) => body)).toEqual([
      expect.stringMatching(new RegExp(`\`one\`.*${pr.head().slice(0, 7)}.*<!-- sluice:check -->$`, 's')),
      expect.stringMatching(new RegExp(`\`two\`.*${pr.head().slice(0, 7)}.*<!-- sluice:other -->$`, 's')),
    ]);
    expect(copy.history).toEqual([]);
  });

  test('the author edits the description during a run: only the marked section changes', async () => {
    const section = '<!-- sluice-summary:check -->\nStale\n<!-- /sluice-summary:check -->';
    const { pr, github, open } = scene(
      checking(chain(TIDY.format, TIDY.test, { ...TIDY.publish, config: { include_summary: true } })),
      { body: `First\n\n${section}` },
    );
    const lift = github.intercept(({ kind, phase }) => {
      if (kind !== 'push' || phase !== 'after') return;
      pr.edit('alice', { body: `Second  \r\n${section}\r\nhttps://me:example@host.test` });
      lift();
    });
    await open();

    const [before, own, after] = pr.body.split(/<!-- \/?sluice-summary:check -->/);
    expect([before, after]).toEqual(['Second  \r\n', '\r\nhttps://me:example@host.test']);
    expect(own).toContain('Pushed');
  });

  test('a POST answers 502 but took effect: no duplicate', async () => {
    const { repo, pr, github, open, reports } = threeFindings();
    const faults = [
      { path: on(repo, 'issues/1/comments') },
      { path: on(repo, 'pulls/1/reviews') },
      { path: on(repo, 'check-runs'), when: (body) => body.name === 'sluice / check' },
      { path: on(repo, 'statuses/\\w+'), when: (body) => body.state === 'success' },
    ];
    for (const fault of faults) github.fail({ ...fault, method: 'POST', afterEffect: true });

    expect((await open()).code).toBe(0);
    expect(github.requests.filter(({ path, status }) => path.includes(repo.fullName) && status === 502)).toHaveLength(
      4,
    );
    expect([reports().length, pr.reviews.length]).toEqual([1, 1]);
    expect(repo.checks.map(({ name }) => name).sort()).toEqual(['sluice / check', 'sluice / check / review']);
    expect(repo.statuses.filter(({ state }) => state === 'success')).toHaveLength(1);
  });

  test('403 or 429 with retry-after: waits as told, within a bound, and still publishes the final state', async () => {
    const { repo, github, open, report } = scene(checking([shell('one', 'true')]));
    const final = { method: 'POST', path: on(repo, 'statuses/\\w+'), when: (body) => body?.state === 'success' };
    github.fail({ ...final, status: 403, headers: { 'retry-after': '1' } });
    github.fail({ ...final, status: 429, headers: { 'retry-after': '1' } });
    const times = [];
    const lift = github.intercept(({ phase, path, body }) => {
      if (phase === 'before' && final.path.test(path) && final.when(body)) times.push(Date.now());
    });
    await open();
    lift();

    expect(times[2] - times[0]).toBeGreaterThan(1900);
    expect(repo.status('sluice/check').state).toBe('success');
    expect(report()).toContain('✅');

    const other = scene(checking([shell('one', 'true')]));
    const hour = { status: 429, headers: { 'retry-after': '3600' }, times: 99 };
    github.fail({ ...hour, method: 'POST', path: on(other.repo, 'issues/1/comments') });
    expect((await other.open()).stdout).toContain('Try again in 60 min');
    expect(other.repo.status('sluice/check').state).toBe('success');
  });

  test('a finding, file name or test log holds @team, </details>, a bar, a fence, an image, ::error:: or ##[error]', async () => {
    const nasty =
      '@team </details> a|b ``` ![x](https://images.test/x.png) <img src=x> ##[error]x\n::error::y\n\u0085::add-mask::z';
    const path = '@team <b>|`![x](y) ##[error].js';
    const { repo, pr, open, report } = scene(
      checking([REVIEW, { id: 'test', type: 'TestRunner', config: { test_command: 'cat nasty.txt; exit 1' } }], CANNED),
      {
        base: { 'nasty.txt': `${nasty}\n\`\`\`\n@team\n`, ...cannedReport([{ path, line: 1, message: nasty }]) },
        files: { [path]: 'let a;\n' },
      },
    );
    const job = await open();

    expect(pr.reviewComments.map((comment) => comment.path)).toEqual([path]);
    const summaries = repo.checks.map(({ output }) => output.summary);
    for (const body of [report(), pr.reviewComments[0].body, job.summary, ...summaries]) {
      const html = textsIn(body, 'html').join('');
      expect(body).toContain('team');
      expect(textsIn(body, 'text').join(' ')).not.toMatch(/@team|https:\/\//);
      expect(textsIn(body, 'image')).toEqual([]);
      expect(textsIn(body, 'link').filter((url) => !url.startsWith(repo.url))).toEqual([]);
      expect(html).not.toMatch(/<img|<b>/);
      expect(html.split('<details').length).toBe(html.split('</details>').length);
    }
    const rows = report().match(/^\|.*/gm);
    expect(new Set(rows.map((row) => row.split(/(?<!\\)\|/).length))).toEqual(new Set([7]));
    expect(job.stdout).toContain('error');
    expect(job.stdout + job.stderr).not.toMatch(/^[\s\u0085]*::|##\[/m);
  });
});
