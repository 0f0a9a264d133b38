// How findings of every form appear in the comment, the review, annotations, the terminal and JSON.
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { collectPreviousFindings } from '../../src/engine/findings/tracking.ts';
import { replayEvents } from '../../src/engine/reducer.ts';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { runJson } from '../../src/report/json.ts';
import { findingAnnotation } from '../../src/report/markdown/check-runs.ts';
import { renderReport } from '../../src/report/markdown/comment.ts';
import { parsePostedIds } from '../../src/report/markdown/finding-markers.ts';
import { renderReview } from '../../src/report/markdown/review.ts';
import { runReportText } from '../../src/report/terminal/run.ts';
import { chain } from '../support/samples.ts';

const fileUrl = (path) => `https://git.test/${path}`;

/** Returns every report of a run whose nodes `review`, `fix` and `test` ended with these results. */
function reportsOf(results, { posted = [], config = {} } = {}) {
  const nodes = chain(
    { id: 'review', type: 'CodeReviewer', config },
    { id: 'fix', type: 'AutoFixer' },
    { id: 'test', type: 'TestRunner' },
  );
  const pipeline = loadPipeline({ path: 'p.yml', bytes: Buffer.from(stringify({ nodes })) }, CATALOGUE);
  const { configuration } = loadConfiguration(undefined);
  const plan = buildPlan({ pipeline, configuration, types: CATALOGUE, params: {} });
  const subject = { pull: 7, head: 'a'.repeat(40), branch: 'feature', baseBranch: 'main' };
  const events = [
    { type: 'run_started', at: 0, id: 'r', plan, subject, estimate: {} },
    ...nodes.map(({ id }) => ({
      type: 'node_ended',
      at: 0,
      node: id,
      result: { status: 'success', summary: '', ...results[id] },
    })),
    { type: 'run_settled', at: 0, status: 'success' },
  ];
  const run = replayEvents(events);
  const view = { run, subjectUsd: 0, limitUsd: 1, warnings: [] };
  return {
    events,
    run,
    comment: renderReport(view, { link: fileUrl }),
    review: renderReview(run, { posted: new Set(posted), minSeverity: 'low', fileUrl }),
    terminal: runReportText(view, (_, text) => text),
    json: runJson(view),
  };
}

const finding = (fields = {}) => ({
  fingerprint: 'f1',
  path: 'a.js',
  line: 3,
  endLine: 3,
  inDiff: true,
  severity: 'high',
  category: 'bugs',
  source: 'some-model',
  engine: 'model',
  title: 'The loop overruns',
  message: 'It runs while `i <= n`, so `a || b` is **always** read.',
  remedy: 'Use `i < n`.',
  ...fields,
});
const withFindings = (...findings) => reportsOf({ review: { findings } });

test('shows the title, the explanation, the place where it shows and the remedy everywhere', () => {
  const shown = finding({ seenAt: { path: 'b.js', line: 9 } });
  const { comment, review, terminal, json } = withFindings(shown);
  const seenAt = 'The problem shows at [`b.js:9`](https://git.test/b.js#L9).';
  for (const markdown of [comment, review.comments[0].body]) {
    for (const part of ['**The loop overruns**', shown.message, seenAt, '**Remedy:** Use `i < n`.']) {
      expect(markdown).toContain(part);
    }
  }
  const body = [
    'It runs while `i <= n`, so `a || b` is always read.',
    'The problem shows at b.js:9.',
    'Remedy: Use `i < n`.',
  ];
  expect(terminal).toContain(['  1. high a.js:3  The loop overruns  some-model', ...body].join(`\n${' '.repeat(5)}`));
  expect(findingAnnotation(shown)).toMatchObject({ title: 'high: The loop overruns', message: body.join('\n') });
  const { title, message, remedy } = shown;
  expect(json.findings).toMatchObject([{ title, message, remedy, seen_at: shown.seenAt, fix_attempted: false }]);
});

test("shows a tool's message as plain text", () => {
  const message = 'Missing *args in __init__';
  const { review, terminal } = withFindings(finding({ engine: 'ruff', title: undefined, remedy: undefined, message }));
  expect(review.comments[0].body).toContain('**high** · Missing \\*args in \\_\\_init\\_\\_\n');
  expect(terminal).toContain(`a.js:3  ${message}`);
});

test('comments on a deleted line on the left side, without a suggestion', () => {
  const { review, comment } = withFindings(
    finding({ deletedLine: 8, suggestion: { line: 3, endLine: 3, lines: ['x'] } }),
  );
  expect(review.comments).toMatchObject([{ side: 'LEFT', line: 8, endLine: 8 }]);
  expect(review.comments[0].body).not.toContain('suggestion');
  expect(comment).toContain('(old line 8 was deleted)');
});

test.each(['a.js', ''])('lists a finding without a line (path: %j), and posts no inline comment', (path) => {
  const { comment, review, terminal } = withFindings(finding({ path, line: 0, endLine: 0 }));
  expect(review).toBeUndefined();
  for (const text of [comment, terminal]) {
    expect(text).toContain('The loop overruns');
    expect(text).not.toMatch(/:0\b|#L0|``\]|<code><\/code>/);
  }
});

test('lists uncertain and discarded findings with their reasons, and neither fails the verdict', () => {
  const { comment, review, terminal, json } = reportsOf({
    review: {
      uncertain: [finding({ severity: 'critical', reason: 'The caller is not shown.' })],
      discarded: [finding({ title: 'No guard', reason: 'Line 2 has one.' })],
    },
  });
  expect(comment).toMatch(/<details><summary>Uncertain: 1 problem<[\s\S]*?The loop overruns.*The caller is not shown/);
  expect(comment).toMatch(/Discarded after verification[\s\S]*No guard.*Line 2 has one/);
  expect(terminal).toMatch(
    /The loop overruns[\s\S]*Uncertain: The caller[\s\S]*No guard[\s\S]*Discarded: Line 2 has one/,
  );
  expect(review).toBeUndefined();
  expect(json).toMatchObject({
    verdict: 'success',
    findings: [],
    uncertain: [{ title: 'The loop overruns', reason: 'The caller is not shown.' }],
    discarded: [{ title: 'No guard', reason: 'Line 2 has one.' }],
  });
});

describe('a suggestion', () => {
  const suggestion = { line: 3, endLine: 3, lines: ['i < n'] };
  const fix = { id: 'fix/1', title: 'Stop early', paths: ['a.js'], findings: ['f1'], splices: [] };
  const modelFix = { fixes: [{ ...fix, byModel: true, suggestion }] };
  const tests = (outcome, detail) => ({ test: { tree: 't', outcome, detail } });
  const passed = tests('passed', '4 tests passed');
  const fromLinter = { findings: [finding({ suggestion })] };
  const bodyOf = (results, options = {}) =>
    reportsOf({ review: { findings: [finding()] }, ...results }, options).review.comments[0].body;

  test.each([
    [{ fix: modelFix, test: passed }, "Tested as part of Sluice's patch: 4 tests passed."],
    [{ fix: modelFix, test: tests('untested', 'there are no tests') }, 'Untested: there are no tests.'],
    [{ fix: modelFix, test: tests('failed', '1 test failed') }, "The tests fail with Sluice's patch"],
    [{ fix: modelFix }, 'Untested'],
    [{ review: fromLinter, fix: { fixes: [fix] }, test: passed }, 'Tested'],
    // The tests passed, but on a tree without the linter's fix.
    [{ review: fromLinter, test: passed }, 'Untested'],
    [{ review: fromLinter, fix: { fixes: [{ ...fix, byModel: true }] }, test: passed }, 'Untested'],
  ])('says truthfully whether it was tested (%#)', (results, sentence) => {
    expect(bodyOf(results)).toContain(`\`\`\`suggestion\ni < n\n\`\`\`\n\n${sentence}`);
  });

  test('is left out if its fix was dropped, or with `suggest_fixes: false`', () => {
    const dropped = { ...passed, dropped: [{ ...fix, reason: 'it fails' }] };
    expect(bodyOf({ fix: modelFix, test: dropped })).not.toContain('suggestion');
    expect(bodyOf({ fix: modelFix }, { config: { suggest_fixes: false } })).not.toContain('suggestion');
  });
});

test('posts a new finding on a line that already has one, whose fingerprint starts alike', () => {
  const [first, second] = ['0123456789abaaaa', '0123456789abbbbb'].map((fingerprint) => finding({ fingerprint }));
  const posted = parsePostedIds(withFindings(first).review.comments[0].body);
  expect(reportsOf({ review: { findings: [first] } }, { posted }).review).toBeUndefined();
  expect(reportsOf({ review: { findings: [second] } }, { posted }).review.comments).toHaveLength(1);
});

test('a review and its fallback cover thousands of findings within the size limit', () => {
  const findings = Array.from({ length: 5100 }, (_, index) =>
    finding({ fingerprint: `f${index}`, path: `${index}.js`, engine: 'lint', title: undefined, remedy: undefined }),
  );
  const { run, review, events } = withFindings(...findings);
  for (const bodies of [[review.body, ...review.comments.map(({ body }) => body)], [review.fallbackBody]]) {
    expect(Buffer.byteLength(bodies[0])).toBeLessThanOrEqual(65_000);
    expect(renderReview(run, { posted: new Set(bodies.flatMap(parsePostedIds)), minSeverity: 'low' })).toBeUndefined();
  }
  expect(collectPreviousFindings(events, [])).toHaveLength(findings.length);
});
