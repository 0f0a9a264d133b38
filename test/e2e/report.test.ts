// What the comment says in each situation, and what the `report` settings change. The model is scripted.
import { describe, expect, it } from 'vitest';
import { expectComment, visibleLines } from '../support/comments.ts';
import { CANNED_ANALYZER, cannedReport, chain, NODE_PROJECT, TIDY, taskOf } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();
const { 'eslint.config.js': _eslint, ...PROJECT } = NODE_PROJECT;
const REVIEW = { id: 'review', type: 'CodeReviewer' };
const SUMMARY = 'Adds coupon discounts to checkout, with an expiry date and a lookup by code.';

const DISCOUNT = {
  'src/discount.js': `export function applyCoupon(total, coupon) {
  if (!coupon) return total;
  if (coupon.expires < Date.now) return total;
  return total * (1 - coupon.rate);
}

export function findCoupon(db, code) {
  return db.query(\`SELECT * FROM coupons WHERE code = '\${code}'\`);
}
`,
};
const EXPIRY = {
  path: 'src/discount.js',
  line: 3,
  quote: 'if (coupon.expires < Date.now) return total;',
  severity: 'high',
  category: 'bugs',
  title: 'Expired coupons are accepted',
  message: '`Date.now` is not called, so `coupon.expires < Date.now` is always false.',
  remedy: 'Call `Date.now()`.',
};
const INJECTION = {
  path: 'src/discount.js',
  line: 8,
  quote: 'return db.query(',
  severity: 'high',
  category: 'security',
  title: 'The coupon code goes into SQL unescaped',
  message: 'A code that contains a quote can change the query.',
  remedy: 'Pass the code as a parameter.',
};
const fixOf = (finding, title, old_text, new_text) => ({
  finding,
  title,
  edits: [{ path: 'src/discount.js', old_text, new_text }],
});
const EXPIRY_FIX = fixOf(1, 'Call Date.now', 'Date.now)', 'Date.now())');

function reviewer({ findings = [], fixes = [], summary = SUMMARY } = {}) {
  const judge = (items, holds) => items.map((_, index) => ({ finding: index + 1, reason: 'I read it.', holds }));
  return (call) => ({
    usage: { input: 4000, output: 600 },
    json: {
      scan: { findings: [] },
      review: { findings, ...(call.prompt.includes('"summary"') && { summary }) },
      verify: { judgements: judge(findings, true) },
      fix: { fixes },
      'verify fixes': { judgements: judge(fixes, false) },
    }[taskOf(call)],
  });
}

function couponScenario(setup, answers, options = {}) {
  const scenario = createScenario(setup, { base: PROJECT, files: DISCOUNT, ...options });
  scenario.models.answer(reviewer(answers));
  return { ...scenario, expectComment: (name) => expectComment(scenario.github, scenario.pr.comments[0].body, name) };
}

function countWrites({ requests }, since) {
  return requests.slice(since).filter(({ method, path }) => method !== 'GET' && !path.endsWith('/graphql')).length;
}

describe('the comment', () => {
  it('gives a clean pull request a few lines, with what it does and what it cost', async () => {
    const { open, pr, models, expectComment } = couponScenario({});
    const { result } = await open(withModel);
    expect(models.calls.map(taskOf).sort()).toEqual(['review', 'scan']);
    expect(result.change_summary).toBe(SUMMARY);
    expect(visibleLines(pr.comments[0].body).length).toBeLessThanOrEqual(5);
    await expectComment('clean');
  });

  it('lists problems that do not block the merge, and never says that no action is needed', async () => {
    const { open, pr, expectComment } = couponScenario({ check: [REVIEW] }, { findings: [EXPIRY, INJECTION] });
    await open(withModel);
    expect(pr.comments[0].body).not.toContain('No action');
    await expectComment('findings');
  });

  it('says which problems a waiting fix is for', async () => {
    const { open, expectComment } = couponScenario({}, { findings: [EXPIRY, INJECTION], fixes: [EXPIRY_FIX] });
    await open(withModel);
    await expectComment('fix-waiting');
  });

  it('offers a fork its fix to apply', async () => {
    const answers = { findings: [EXPIRY], fixes: [EXPIRY_FIX] };
    const { open, sendCommand, pr, expectComment } = couponScenario({}, answers, { fork: true });
    await open(withModel);
    expect(visibleLines(pr.comments[0].body)[0]).toMatch(
      /model review waits until a maintainer comments `\/sluice run`\.$/,
    );
    await sendCommand('run', withModel);
    await expectComment('fork');
  });

  it('names a failing test with its assertion', async () => {
    const files = { 'src/cart.js': PROJECT['src/cart.js'].replace('price, 0', 'price, 96') };
    const { open, expectComment } = couponScenario({}, {}, { files });
    await open();
    await expectComment('failing-test');
  });

  it('says why the tests could not run, without blaming the change', async () => {
    const base = { ...PROJECT, 'install.sh': 'echo "npm error 401 Unauthorized - GET @acme/prices" >&2; exit 1\n' };
    const { open, expectComment } = couponScenario({ config: { setup: 'sh install.sh' } }, {}, { base });
    await open();
    await expectComment('could-not-check');
  });

  it('says how to continue after a budget stop', async () => {
    const config = { cost_gates: { per_pipeline_limits: { max_cost_usd: 0.01 } } };
    const { open, expectComment } = couponScenario({ config, check: [REVIEW] });
    await open(withModel);
    await expectComment('budget-stop');
  });

  it('shows the 10 most severe of 300 problems, and folds all of them', async () => {
    const findings = Array.from({ length: 300 }, (_, index) => ({
      path: `src/services/payments/providers/gateway${index % 3}.js`,
      line: Math.floor(index / 3) + 1,
      message: `\`value${index}\` is assigned, but never used.`,
      severity: index % 100 === 0 ? 'ERROR' : 'WARNING',
    }));
    const code = Array.from({ length: 100 }, (_, line) => `run(${line});\n`).join('');
    const { open, pr, github } = createScenario(
      { config: CANNED_ANALYZER, check: [{ ...REVIEW, config: { max_issues: 300 } }] },
      { files: { ...Object.fromEntries(findings.map(({ path }) => [path, code])), ...cannedReport(findings) } },
    );
    await open();
    const { body } = pr.comments[0];
    expect(visibleLines(body).length).toBeLessThan(22);
    expect(new Set(body.match(/value\d+/g)).size).toBe(300);
    await expectComment(github, body, 'many-findings');
  });

  it('guides through a large change from the called code to its callers, and keeps the summary after a rebase', async () => {
    const files = {
      'README.md': 'Coupons.\n',
      'src/api.js':
        "import { checkout } from './checkout.js';\nexport function postOrder(o) {\n  return checkout(o);\n}\n",
      'src/checkout.js':
        "import { applyCoupon } from './discount.js';\nexport function checkout(o) {\n  return applyCoupon(o);\n}\n",
      'test/discount.test.js': "import '../src/discount.js';\n",
      ...DISCOUNT,
      ...Object.fromEntries([1, 2, 3].map((index) => [`src/view${index}.js`, `export const view${index} = 1;\n`])),
    };
    const { open, run, repo, pr, models, report } = couponScenario({ check: [REVIEW] }, {}, { files });
    await open(withModel);
    const guide = [...report().matchAll(/^\d+\. \[`(.+?)`/gm)].map(([, path]) => path);
    expect(guide.slice(0, 4)).toEqual(['src/discount.js', 'test/discount.test.js', 'src/checkout.js', 'src/api.js']);
    expect(guide.at(-1)).toBe('README.md');

    repo.commit('main', { 'NOTICE.txt': 'Moved on\n' });
    await run(pr.rebase(), withModel);
    expect(models.calls).toHaveLength(1);
    expect(report()).toContain(SUMMARY);
  });

  it("gives a fix its problem's number, which approve --only takes", async () => {
    const unfixed = {
      ...EXPIRY,
      line: 2,
      quote: 'if (!coupon) return total;',
      title: 'No coupon is logged',
      message: 'Nothing is logged.',
    };
    const fixes = [{ ...EXPIRY_FIX, finding: 2 }, fixOf(3, 'Use a parameter', "'${code}'`", '?`, [code]')];
    const nodes = chain(
      REVIEW,
      { id: 'fix', type: 'AutoFixer' },
      { ...TIDY.test, config: { test_command: 'true' } },
      TIDY.approval,
      TIDY.publish,
    );
    const { open, sendCommand, report, replies, repo, pr } = couponScenario(
      { check: nodes },
      { findings: [unfixed, EXPIRY, INJECTION], fixes },
    );
    await open(withModel);
    expect(report()).toMatch(/\| 3 \| High \| The coupon code goes into SQL unescaped .* Ready, tested \|/);
    await sendCommand('approve --only 1', withModel);
    expect(replies()[0]).toMatch(/there is no fix 1\. The patch \w+ has fixes 2 and 3/);
    await sendCommand('approve --only 3', withModel);
    expect(repo.read(pr.head(), 'src/discount.js')).toMatch(/Date\.now\) return[\s\S]*\[code\]/);
  });
});

describe('the report settings', () => {
  const QUICK = ['a', 'b', 'c'].map((id) => ({ id, type: 'Command', config: { command: 'true' } }));

  it.each([
    [true, QUICK.length + 5],
    [false, 5],
  ])('with node_checks: %s, a clean run of three quick nodes makes %i writes', async (node_checks, writes) => {
    const { github, open } = createScenario({ config: { report: { node_checks } }, check: QUICK });
    const before = github.requests.length;
    await open();
    expect(countWrites(github, before)).toBe(writes);
  });

  it('node_checks: false leaves one check run, which has the annotations', async () => {
    const config = { report: { node_checks: false }, inline_from: 'critical' };
    const { open, repo } = couponScenario({ config, check: [REVIEW, ...QUICK] }, { findings: [EXPIRY] });
    await open(withModel);
    expect(repo.checks).toMatchObject([
      { name: 'sluice / check', conclusion: 'success', annotations: [{ start_line: 3 }] },
    ]);
  });

  it('comment: on_findings comments only on a problem, and then keeps that comment true', async () => {
    const config = { report: { comment: 'on_findings' } };
    const check = [{ id: 'a', type: 'Command', config: { command: 'test ! -e broken' } }];
    const { open, run, pr, report } = createScenario({ config, check });
    await open();
    expect(pr.comments).toEqual([]);
    await run(pr.push({ broken: 'yes\n' }));
    expect(report()).toContain('Failed');
    await run(pr.push({ broken: null }));
    expect(report()).toContain('Passed');
  });

  it('comment: never leaves the report to the check run, and summary: false asks for no summary', async () => {
    const config = { report: { comment: 'never', summary: false } };
    const { open, pr, repo, models } = couponScenario({ config, check: [REVIEW] }, { findings: [EXPIRY] });
    const { result } = await open(withModel);
    expect(pr.comments).toEqual([]);
    expect(JSON.stringify(repo.check('sluice / check'))).toContain(EXPIRY.title);
    expect(models.calls[0].prompt).not.toContain('summary');
    expect(result.change_summary).toBeUndefined();
  });
});
