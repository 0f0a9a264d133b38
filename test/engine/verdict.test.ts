import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applicableAssessments } from '../../src/engine/assessment.ts';
import { decideVerdict } from '../../src/engine/verdict.ts';
import { compareTestRun } from '../../src/nodes/test/compare-tests.ts';

const SEVERITIES = ['low', 'medium', 'high', 'critical'];
const RANK = { passed: 0, unchecked: 1, failed: 2 };

const assessmentOf = (...outcomes) =>
  fc.record({ id: fc.constantFrom('a', 'b', 'c'), outcome: fc.constantFrom(...outcomes), mandatory: fc.boolean() });
const assessment = assessmentOf('passed', 'flaky', 'preexisting', 'absent', 'failed', 'unchecked');
const assessments = fc.array(assessment);
const finding = fc.record({ severity: fc.constantFrom(...SEVERITIES) });
const findings = fc.array(finding, { maxLength: 3 });
const rules = fc.record({
  failOn: fc.constantFrom(...SEVERITIES, 'never'),
  onUnchecked: fc.constantFrom('pass', undefined),
});
const assertProperty = (...parts) => fc.assert(fc.property(...parts), { numRuns: 500 });

test('one failure fails the verdict, whatever else happened and however it is configured', () => {
  assertProperty(assessments, assessmentOf('failed'), findings, rules, (others, failure, found, plan) => {
    expect(decideVerdict([...others, failure], found, plan)).toMatchObject({ outcome: 'failed', passed: false });
  });
});

test('a check that could not run is never called passed, and passes the status only if that is configured', () => {
  assertProperty(assessments, assessmentOf('unchecked'), findings, rules, (others, unchecked, found, plan) => {
    const { outcome, passed } = decideVerdict([unchecked, ...others], found, plan);
    expect(outcome).not.toBe('passed');
    if (passed) expect([plan.onUnchecked, unchecked.mandatory]).toEqual(['pass', false]);
  });
});

test('old failures, flaky tests and missing tests pass, unless a finding reaches fail_on', () => {
  assertProperty(
    fc.array(assessmentOf('passed', 'flaky', 'preexisting', 'absent')),
    findings,
    rules,
    (all, found, plan) => {
      const blocking = plan.failOn === 'never' ? [] : SEVERITIES.slice(SEVERITIES.indexOf(plan.failOn));
      const expected = found.some(({ severity }) => blocking.includes(severity)) ? 'failed' : 'passed';
      expect(decideVerdict(all, found, plan).outcome).toBe(expected);
    },
  );
});

test('more results never improve the verdict, and their order does not matter', () => {
  assertProperty(assessments, assessments, findings, findings, rules, (some, more, found, further, plan) => {
    const [before, after] = [
      decideVerdict(some, found, plan),
      decideVerdict([...some, ...more], [...found, ...further], plan),
    ];
    expect(RANK[after.outcome]).toBeGreaterThanOrEqual(RANK[before.outcome]);
    expect(after.passed && !before.passed).toBe(false);
    expect(decideVerdict([...more, ...some], [...further, ...found], plan).outcome).toBe(after.outcome);
  });
});

test("results on Sluice's patch never change the verdict on the pull request's commit", () => {
  assertProperty(assessments, assessments, rules, (own, patched, plan) => {
    const all = [...patched.map((each) => ({ ...each, tree: 'patched' })), ...own];
    expect(decideVerdict(applicableAssessments(all), [], plan)).toEqual(decideVerdict(own, [], plan));
  });
});

test('failing tests count as preexisting exactly when both runs named every failure and none is new', () => {
  const names = fc.array(fc.constantFrom('a', 'b', 'c'), { maxLength: 3 });
  const run = fc.record({ names, complete: fc.boolean() }).map(({ names: keys, complete }) => ({
    script: 'test',
    command: { script: 'test' },
    outcome: 'failed',
    failures: keys.map((key) => ({ key, name: key })),
    complete: complete && keys.length > 0,
    flaky: [],
  }));
  assertProperty(run, run, (head, base) => {
    const times = ({ failures }, name) => failures.filter(({ key }) => key === name).length;
    const noneIsNew = head.failures.every(({ key }) => times(head, key) <= times(base, key));
    const { outcome } = compareTestRun(head, { phrase: 'on main', baselines: [base] });
    expect(outcome === 'preexisting').toBe(head.complete && base.complete && noneIsNew);
    expect(['preexisting', 'failed', 'unchecked']).toContain(outcome);
    expect(compareTestRun(head).outcome).toBe('failed');
  });
});
