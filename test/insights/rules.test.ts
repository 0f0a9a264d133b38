import { describe, expect, it } from 'vitest';
import { replayEvents } from '../../src/engine/reducer.ts';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { insightListReport } from '../../src/insights/reports.ts';
import { applyRule, forgetRule } from '../../src/insights/rules/edit.ts';
import { isObjection } from '../../src/insights/rules/judgements.ts';
import { listRules, selectRulesForRun } from '../../src/insights/rules/learn.ts';
import { recordRunFindings, recordThreads } from '../../src/insights/rules/record.ts';
import { suppressByRules, verifyWithRules } from '../../src/nodes/review/learned-rules.ts';
import { planned, review } from './simulation.ts';

const { plan } = planned({
  ci: [
    review(),
    { id: 'fix', type: 'AutoFixer', depends_on: ['review'] },
    { id: 'approval', type: 'ApprovalGate', depends_on: ['fix'] },
  ],
});
const DOWN = { vote: { kind: 'voted_down', by: 'alice' } };
const UP = { vote: { kind: 'voted_up', by: 'bob' } };
const REASON = 'Handlers under api/ always get validated options';
const reply = (text) => ({ replies: [{ by: 'alice', text }] });

let serial = 0;
const finding = (fields = {}) => ({
  fingerprint: `f${++serial}`,
  path: `api/handler${serial}.js`,
  line: 1,
  severity: 'medium',
  category: 'bugs',
  source: 'model',
  message: `The handler \`get${serial}\` reads \`options\` without validating it first.`,
  ...fields,
});
const lint = (fields) => finding({ source: 'eslint', rule: 'no-console', message: 'Unexpected console.', ...fields });

/** A repository in which each call of `pull` reviews a new pull request with the rules that have been learned so far. */
function repository({ failOn = plan.failOn, mode = 'auto' } = {}) {
  const data = emptyInsightsData();
  let pulls = 0;
  function start(earlier = undefined) {
    const rules = selectRulesForRun(listRules(data, mode), `#${++pulls}`, []);
    const subject = { pull: pulls, head: 'head' };
    const events = [{ type: 'run_started', at: 1, plan: { ...plan, failOn, insights: { rules } }, subject, earlier }];
    const run = replayEvents(events);
    return { events, context: { run, node: run.nodes.get('review'), note() {} } };
  }
  function pull(reported, thread = undefined, { decision = undefined, earlier = undefined } = {}) {
    const { events, context } = start(earlier);
    const result = { status: 'success', ...suppressByRules(context, reported) };
    const end = (node, fields) => events.push({ type: 'node_ended', at: 2, node, result: fields });
    end('review', result);
    if (decision) {
      end('fix', { status: 'success', fixes: [{ id: 'a', findings: reported.map((each) => each.fingerprint) }] });
      events.push({ type: 'gate_opened', at: 2, node: 'approval', gate: { patch: {}, requiredApprovals: 1 } });
      events.push({ at: 2, node: 'approval', by: 'alice', ...decision });
      if (decision.type === 'gate_approved') end('approval', { status: 'success' });
    }
    // A job can record the same run twice.
    for (const _ of [1, 2]) recordRunFindings(data, replayEvents(events), (text) => text);
    const posted = result.findings.map(({ fingerprint }) => ({ fingerprint, ...thread }));
    recordThreads(data, { subject: `#${pulls}`, posted, readAt: 3 });
    return result;
  }
  const teach = (make = finding, thread = DOWN) => [1, 2, 3].map(() => pull([make()], thread));
  const hides = (reported) => suppressByRules(start().context, [reported]).suppressed.length === 1;
  const edit = { data, by: 'alice', now: 4, settings: { mode } };
  return { data, start, pull, teach, hides, edit, rules: () => listRules(data, mode) };
}

function taught(options = {}) {
  const repo = repository(options);
  repo.teach();
  return repo;
}

describe('a rule', () => {
  it('needs votes on more than one pull request', () => {
    const { pull, rules } = repository();
    pull([finding(), finding(), finding()], DOWN);
    expect(rules()).toEqual([]);
    pull([finding()], DOWN);
    expect(rules()).toMatchObject([{ status: 'active', pattern: { scope: ['api/'] }, backTest: { dismissed: 4 } }]);
  });

  it("is worded from a maintainer's reply", () => {
    const { pull, rules } = repository();
    pull([finding()], reply(REASON));
    expect(rules()).toEqual([]);
    pull([finding()], DOWN);
    expect(rules()[0].text).toMatch(new RegExp(`^${REASON}. In \`api/\`, do not report findings such as “The handler`));
  });

  it.each([
    ['resolved threads', finding, { reaction: { kind: 'resolved', by: 'alice' } }],
    ['replies that agree', finding, reply('Good catch, this was not intended.')],
    ['high findings', () => finding({ severity: 'high' }), DOWN],
    ['security findings', () => finding({ category: 'security' }), DOWN],
    [
      'findings that say different things',
      () => finding({ message: `Wrong ${'abcdefghij'[serial % 10].repeat(4)}.` }),
      DOWN,
    ],
  ])('is not learned from %s', (_, make, thread) => {
    const { teach, rules } = repository();
    teach(make, thread);
    expect(rules()).toEqual([]);
  });

  it('ends when its votes are taken back, and an older read of the thread does not bring them back', () => {
    const { data, rules } = taught();
    const [{ fingerprint }] = data.findings;
    recordThreads(data, { subject: '#1', posted: [{ fingerprint }], readAt: 9 });
    recordThreads(data, { subject: '#1', posted: [{ fingerprint, ...DOWN }], readAt: 8 });
    expect(rules()).toEqual([]);
  });

  it.each([
    [['api/a.js', 'api/a.js', 'api/a.js'], ['api/a.js']],
    [
      ['api/a.js', 'api/b.js', 'lib/c.js'],
      ['api/', 'lib/'],
    ],
    [['src/a/a.js', 'src/b/b.js', 'src/c/d/c.js'], ['src/']],
    [['a.js', 'b.js', 'c.js'], ['*']],
  ])('learned in %j has the scope %j', (paths, scope) => {
    const { pull, rules } = repository();
    for (const path of paths) pull([finding({ path })], DOWN);
    expect(rules()[0].pattern.scope).toEqual(scope);
  });

  it.each([
    ['another bug in the same file', { message: 'The handler `get1` returns the total before the tax is added.' }],
    [
      'the same words about another variable',
      { message: 'The handler `get1` reads `amount` without validating it first.' },
    ],
    [
      'a finding that says more',
      { message: 'The handler reads `options` without validating it first, and charges twice.' },
    ],
    ['another folder', { path: 'lib/a.js' }],
    ['another category', { category: 'performance' }],
    ['a high finding', { severity: 'high' }],
    ['a security finding', { category: 'security' }],
    ['a finding with a second source', { also: [{ fingerprint: 'other' }] }],
  ])('does not hide %s', (_, fields) => {
    const { hides } = taught();
    expect([hides(finding()), hides(finding(fields))]).toEqual([true, false]);
  });

  it('does not hide a finding at `fail_on`, or one that is already on the pull request', () => {
    expect(taught({ failOn: 'medium' }).hides(finding())).toBe(false);
    const posted = finding();
    expect(taught().pull([posted], undefined, { earlier: [posted] }).findings).toEqual([posted]);
  });

  it('lets a sample through on its 10th pull request and then on every 20th', () => {
    const { pull } = taught();
    // The rule has already suppressed a finding on the last of the three pull requests that taught it.
    const shown = Array.from({ length: 50 }, () => pull([finding(), finding()], DOWN).findings.length);
    expect(shown.flatMap((count, index) => (count > 0 ? [[index + 1, count]] : []))).toEqual([
      [9, 1],
      [29, 1],
      [49, 1],
    ]);
  });

  it('waits for `insights apply` in the mode `suggest`', () => {
    const { hides, edit, rules } = taught({ mode: 'suggest' });
    expect(hides(finding())).toBe(false);
    applyRule(edit, rules()[0].id);
    expect(hides(finding())).toBe(true);
  });

  it('stays forgotten after more votes, even when its evidence has been deleted', () => {
    const { data, teach, hides, edit, rules } = taught();
    forgetRule(edit, rules()[0].id);
    teach();
    expect(hides(finding())).toBe(false);
    data.findings = [];
    teach();
    expect([hides(finding()), rules()[0].status]).toEqual([false, 'forgotten']);
    applyRule(edit, rules()[0].id);
    expect(hides(finding())).toBe(true);
  });
});

describe('the back-test', () => {
  function fixByAuthor({ data, pull }) {
    const reported = finding();
    pull([reported]);
    const { fingerprint } = reported;
    const earlier = [{ fingerprint, open: { reportedBy: [{ node: 'review', fingerprint }] } }];
    const run = replayEvents([
      { type: 'run_started', at: 4, plan, subject: { pull: 1 }, earlier },
      { type: 'node_ended', at: 5, node: 'review', result: { status: 'success', cleared: [fingerprint] } },
    ]);
    recordRunFindings(data, run, (text) => text);
  }

  it.each([
    ['a 👍', ({ pull }) => pull([finding()], UP)],
    ['an approved fix', ({ pull }) => pull([finding()], undefined, { decision: { type: 'gate_approved' } })],
    ["the author's fix", fixByAuthor],
  ])('stops a rule that would have hidden a finding with %s', (_, accept) => {
    const repo = repository();
    accept(repo);
    repo.teach();
    expect(repo.hides(finding())).toBe(false);
    expect(() => applyRule(repo.edit, repo.rules()[0].id)).toThrow('removed 3 dismissed findings and 1 accepted one.');
  });

  it('stops a rule whose sample gets a 👍', () => {
    const { pull, hides, data } = taught();
    for (let count = 0; count < 10; count++) pull([finding()], UP);
    expect(hides(finding())).toBe(false);
    expect(data.history.map(({ text }) => text)).toEqual([
      'A rule was learned: it would have removed 2 dismissed findings and 0 accepted ones.',
      'The rule is not used: it would have removed 2 dismissed findings and 1 accepted one.',
    ]);
  });

  it('keeps the accepted finding that stops a rule when the store is full', () => {
    const { pull, teach, hides, data } = repository();
    pull([finding()], UP);
    teach();
    for (let count = 0; count < 8; count++)
      pull(
        Array.from({ length: 30 }, () => lint()),
        UP,
      );
    expect([hides(finding()), data.findings.length]).toEqual([false, 204]);
  });
});

it.each([
  ['These options are already validated by the router', 1],
  ['I will fix this myself', 0],
  ['The patch is too large', 0],
])('learns from two rejections with the reason "%s": %i rules', (reason, count) => {
  const { pull, rules } = repository();
  for (const _ of [1, 2])
    pull([finding()], undefined, { decision: { type: 'gate_rejected', kind: 'unwanted', reason } });
  expect(rules()).toHaveLength(count);
});

it.each([
  ['False positive.', true],
  ['This is by design', true],
  ['That can’t happen here', true],
  ['Is this intentional?', false],
  ['This should always be validated', false],
  ['Not needed for now, I will fix it in a follow-up', false],
  ['This always crashes', false],
])('reads "%s" as an objection: %s', (text, expected) => expect(isObjection(text)).toBe(expected));

it.each([
  ['medium', true],
  ['high', false],
])('advises turning off a %s linter rule that is always dismissed', (severity, isHidden) => {
  const { teach, hides, data } = repository();
  teach(() => lint({ severity }));
  expect([hides(lint({ severity })), hides(lint({ rule: 'eqeqeq' }))]).toEqual([isHidden, false]);
  expect(JSON.stringify(insightListReport(data).sections)).toContain('always dismiss `no-console`');
});

describe('a verifier that refutes everything when it sees a rule', () => {
  async function verify(reported) {
    const calls = [];
    const reviewed = reported.map((each) => ({ reported: each, place: each }));
    const judgements = await verifyWithRules(taught().start().context, reviewed, async (asked, rules) => {
      calls.push([asked.length, Boolean(rules)]);
      return asked.map(() => ({ holds: !rules }));
    });
    return { calls, judgements };
  }

  it('is asked again about the other findings, without the rule', async () => {
    const others = [{ severity: 'high' }, { category: 'security' }, { message: 'The total is wrong.' }].map(finding);
    const { calls, judgements } = await verify([finding(), ...others]);
    expect(calls).toEqual([
      [4, true],
      [3, false],
    ]);
    expect(judgements).toEqual([
      { holds: true, coveredByRule: expect.any(String) },
      ...others.map(() => ({ holds: true })),
    ]);
  });

  it('sees no rule if none could apply', async () => {
    expect((await verify([finding({ severity: 'high' })])).calls).toEqual([[1, false]]);
  });
});

it("hides a reworded finding only on the verifier's word, and only while the rule is in use", () => {
  const { hides, rules, edit } = taught();
  const [{ id }] = rules();
  const message = 'Nothing has validated the `options` that this handler reads.';
  const covered = finding({ message, coveredByRule: id });
  expect([hides(finding({ message })), hides(covered)]).toEqual([false, true]);
  forgetRule(edit, id);
  expect(hides(covered)).toBe(false);
});
