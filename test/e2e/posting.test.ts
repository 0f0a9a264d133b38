import { fromMarkdown } from 'mdast-util-from-markdown';
import { describe, expect, test } from 'vitest';
import { checkPipeline, commandNode, REVIEW } from '../support/pipelines.ts';
import { CANNED_ANALYZER, cannedReport, chain, numberedLines, scriptedReviewer, TIDY } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const nodesIn = (node) => [node, ...(node.children ?? []).flatMap(nodesIn)];
const textsIn = (markdown, type) =>
  nodesIn(fromMarkdown(markdown))
    .filter((node) => node.type === type)
    .map((node) => node.value ?? node.url);
const apiPath = (repo, rest) => new RegExp(`${repo.fullName}/${rest}$`);

function scenarioWithThreeFindings() {
  const findings = [{ line: 108 }, { line: 2, endLine: 51, message: 'Wide fault' }, { line: 2 }];
  return createScenario(checkPipeline([REVIEW], CANNED_ANALYZER), {
    base: { 'a.js': numberedLines(120), ...cannedReport(findings.map((finding) => ({ path: 'a.js', ...finding }))) },
    files: { 'a.js': numberedLines(120, (line) => line <= 3 || (line >= 50 && line <= 52)) },
  });
}

describe('posting', () => {
  test('posts a finding inline only if its lines are in one hunk of the diff, and lists the others in the summary', async () => {
    const { pr, models, open, report } = scenarioWithThreeFindings();
    const outsideDiff = {
      path: 'a.js',
      line: 108,
      quote: 'const v108',
      severity: 'high',
      category: 'bugs',
      message: 'Far fault',
    };
    models.answer(scriptedReviewer({ findings: [outsideDiff] }));
    await open(withModel);

    expect(pr.reviewComments.map(({ line, body }) => [line, body.includes('Fault at 2')])).toEqual([[2, true]]);
    expect(report()).toMatch(/a\.js:108.*Far fault/);
    expect(report()).toMatch(/a\.js:2.*Wide fault/);
  });

  test('posts the review without inline comments if GitHub rejects them with 422', async () => {
    const { repo, pr, github, open } = scenarioWithThreeFindings();
    github.fail({ method: 'POST', path: apiPath(repo, 'pulls/1/reviews'), status: 422 });

    expect((await open()).code).toBe(0);
    expect(pr.reviewComments).toEqual([]);
    expect(pr.reviews.map(({ body }) => body)).toEqual([expect.stringContaining('Fault at 2')]);
  });

  test('truncates long output by bytes, adds a notice, keeps the marker and closes code fences', async () => {
    const flood = (id, text, times) => commandNode(id, `node -p '"${text}".repeat(${times})'; exit 1`);
    const emoji = Array.from({ length: 18 }, (_, index) => commandNode(`emoji${index}`, 'cat emoji.txt; exit 1'));
    const { repo, open, reports } = createScenario(checkPipeline([flood('letters', 'ab `` ', 12_000), ...emoji]), {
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

  test('sends annotations in batches of 50, posts at most 30 inline comments, and repeats none after a rebase', async () => {
    const many = (path, amount) =>
      Array.from({ length: amount }, (_, index) => ({
        path,
        line: index + 1,
        severity: index >= 100 ? 'ERROR' : 'WARNING',
      }));
    const { repo, pr, open, run } = createScenario(checkPipeline([REVIEW], CANNED_ANALYZER), {
      base: cannedReport(many('a.js', 120)),
      files: { 'a.js': numberedLines(120) },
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
    expect(pr.reviews).toHaveLength(1);
    expect(pr.reviewComments).toHaveLength(30);
  });

  test('keeps one comment for each pipeline, even though GET /user returns 403', async () => {
    const { pr, github, open, run, reports } = createScenario({
      ...checkPipeline([commandNode('one', 'true')]),
      other: [commandNode('two', 'true')],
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

  test('changes only its own section of a description that the author edits during the run', async () => {
    const section = '<!-- sluice-summary:check -->\nStale\n<!-- /sluice-summary:check -->';
    const { pr, github, open } = createScenario(
      checkPipeline(chain(TIDY.format, TIDY.test, { ...TIDY.publish, config: { include_summary: true } })),
      { body: `First\n\n${section}` },
    );
    const removeInterceptor = github.intercept(({ kind, phase }) => {
      if (kind !== 'push' || phase !== 'after') return;
      pr.edit('alice', { body: `Second  \r\n${section}\r\nhttps://me:example@host.test` });
      removeInterceptor();
    });
    await open();

    const [before, own, after] = pr.body.split(/<!-- \/?sluice-summary:check -->/);
    expect(before).toBe('Second  \r\n');
    expect(after).toBe('\r\nhttps://me:example@host.test');
    expect(own).toContain('Pushed');
  });

  test('creates no duplicate when a POST takes effect but returns 502', async () => {
    const { repo, pr, github, open, reports } = scenarioWithThreeFindings();
    const faults = [
      { path: apiPath(repo, 'issues/1/comments') },
      { path: apiPath(repo, 'pulls/1/reviews') },
      { path: apiPath(repo, 'check-runs'), when: (body) => body.name === 'sluice / check' },
      { path: apiPath(repo, 'statuses/\\w+'), when: (body) => body.state === 'success' },
    ];
    for (const fault of faults) github.fail({ ...fault, method: 'POST', afterEffect: true });

    expect((await open()).code).toBe(0);
    expect(github.requests.filter(({ path, status }) => path.includes(repo.fullName) && status === 502)).toHaveLength(
      4,
    );
    expect(reports()).toHaveLength(1);
    expect(pr.reviews).toHaveLength(1);
    expect(repo.checks.map(({ name }) => name).sort()).toEqual(['sluice / check', 'sluice / check / review']);
    expect(repo.statuses.filter(({ state }) => state === 'success')).toHaveLength(1);
  });

  test('waits for retry-after on a 403 or 429, up to a limit, and still publishes the final state', async () => {
    const { repo, github, open, report } = createScenario(checkPipeline([commandNode('one', 'true')]));
    const final = { method: 'POST', path: apiPath(repo, 'statuses/\\w+'), when: (body) => body?.state === 'success' };
    github.fail({ ...final, status: 403, headers: { 'retry-after': '1' } });
    github.fail({ ...final, status: 429, headers: { 'retry-after': '1' } });
    const times = [];
    const removeInterceptor = github.intercept(({ phase, path, body }) => {
      if (phase === 'before' && final.path.test(path) && final.when(body)) times.push(Date.now());
    });
    await open();
    removeInterceptor();

    expect(times[2] - times[0]).toBeGreaterThan(1900);
    expect(repo.status('sluice/check').state).toBe('success');
    expect(report()).toContain('✅');

    const other = createScenario(checkPipeline([commandNode('one', 'true')]));
    const hour = { status: 429, headers: { 'retry-after': '3600' }, times: 99 };
    github.fail({ ...hour, method: 'POST', path: apiPath(other.repo, 'issues/1/comments') });
    expect((await other.open()).stdout).toContain('Try again in 60 min');
    expect(other.repo.status('sluice/check').state).toBe('success');
  });

  test('escapes mentions, HTML, table bars, fences, images and workflow commands in findings, file names and logs', async () => {
    const nasty =
      '@team </details> a|b ``` ![x](https://images.test/x.png) <img src=x> ##[error]x\n::error::y\n\u0085::add-mask::z';
    const path = '@team <b>|`![x](y) ##[error].js';
    const { repo, pr, open, report } = createScenario(
      checkPipeline(
        [REVIEW, { id: 'test', type: 'TestRunner', config: { test_command: 'cat nasty.txt; exit 1' } }],
        CANNED_ANALYZER,
      ),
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
    for (const table of report().match(/(^\|.*\n)+/gm)) {
      const rows = table.trimEnd().split('\n');
      expect(new Set(rows.map((row) => row.split(/(?<!\\)\|/).length)).size).toBe(1);
    }
    expect(job.stdout).toContain('error');
    expect(job.stdout + job.stderr).not.toMatch(/^[\s\u0085]*::|##\[/m);
  });
});
