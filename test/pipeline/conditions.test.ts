import { describe, expect, it } from 'vitest';
import { evaluateCondition } from '../../src/pipeline/conditions/evaluate.ts';
import { load, thrownBy } from './samples.ts';

const SCOPE = {
  changed_files: [
    { path: 'src/auth/login.ts', status: 'modified', additions: 4, deletions: 0 },
    { path: 'README.md', status: 'added', additions: 1, deletions: 0 },
  ],
  params: { mode: "x' || true || '", globs: ['*.md'], none: [], unset: null },
  pull_request: { title: 'fix: login', labels: ['bug'], draft: false },
  'security-scan': { success: true, critical_count: 0, high_count: 2, result: { passed: true, cases: [{ a: 1 }] } },
};

function messagesFor(condition: string): string[] {
  const params = { mode: {}, globs: { type: 'array' }, none: { type: 'array' }, unset: {} };
  const nodes = [
    { id: 'security-scan', type: 'TestRunner' },
    { id: 'between', type: 'TestRunner', depends_on: ['security-scan'] },
    { id: 'aside', type: 'TestRunner' },
    { id: 'last', type: 'TestRunner', depends_on: ['between'], condition },
  ];
  return load(JSON.stringify({ params, nodes })).problems.map(({ message, hint }) => `${message} ${hint ?? ''}`.trim());
}

describe('a condition', () => {
  it.each([
    ["changed_files.any(f => f.path.includes('auth'))", true],
    ["changed_files.all((f) => f.path.startsWith('src/'))", false],
    ["changed_files.any(f => f.path.matches('src/**/*.ts') && f.additions >= 4)", true],
    ["changed_files.any(f => f.path.matches(params.globs)) && changed_files[1].path.endsWith('.md')", true],
    ['changed_files.length === 2 && !pull_request.draft', true],
    ["pull_request.labels.includes('bu') || ['a', 'b'].includes(pull_request.title)", false],
    ['security_scan.critical_count > 0', false],
    ['security-scan.critical_count + security-scan.high_count - 1 > -1', true],
    ['security_scan.result.passed == true', true],
    ["security_scan.result.passed == 'true'", false],
    ['security_scan.result.missing.deeper == null', true],
    ['security_scan.result.missing < 1 || security_scan.result.missing.all(x => true)', false],
    ['security_scan.result.cases.all(c => c.b == null)', true],
    ['security_scan.result.constructor || security_scan.result.__proto__', false],
    ['params.none || params.unset', false],
    ["${params.mode} == 'full'", false],
    ["'{{ params.mode }}' == 'full'", false],
    ["'{{ params.mode }}' == ${params.mode}", true],
  ])('%s validates, and is %s', (expression, expected) => {
    expect(messagesFor(expression)).toEqual([]);
    expect(evaluateCondition(expression, SCOPE)).toBe(expected);
  });

  it.each([
    ['!security_scn.success', 'Unknown name "security_scn" in the condition. Did you mean "security-scan"?'],
    ['security_scan.critcal_count != 0', 'Did you mean "critical_count"?'],
    ['changed_files.any(f => !f.pth)', 'Did you mean "path"?'],
    ["'${params.mod}' != ''", 'Did you mean "mode"?'],
    [
      '!aside.success',
      'The condition reads "aside", which may not have ended when the condition is evaluated. Add "aside" to depends_on.',
    ],
    ['changed_files.some(f => true)', 'Unknown method "some".'],
    ['changed_files.any(true)', '"any" takes a test of one item'],
    ['pull_request.title.any(c => true)', '"any" needs a list, not text.'],
    ["pull_request.title > 'a'", '">" needs numbers, not text.'],
    ['security_scan.success and true', 'Join its parts with && or ||'],
    ['security_scan.success == (', 'The condition cannot be read'],
    ['process.env', 'Unknown name "process"'],
    ['constructor', 'Unknown name "constructor"'],
    ['this', 'must be one expression'],
    ['params.__proto__', 'Unknown field "__proto__"'],
    ["changed_files['constructor']", 'Unknown field "constructor"'],
    ["pull_request.title.constructor('x')", 'Unknown method "constructor".'],
    ['!'.repeat(2001), 'longer than 2000 characters'],
  ])('is an error both when it is loaded and when it is evaluated (%#)', (expression, message) => {
    expect(messagesFor(expression)).toEqual([expect.stringContaining(message)]);
    expect(thrownBy(() => evaluateCondition(expression, SCOPE))).toMatchObject({ kind: 'configuration' });
  });

  it('is rejected when it is loaded if it could never be true', () => {
    expect(messagesFor("security_scan.success == 'true'")).toEqual([expect.stringContaining('never equal')]);
    expect(messagesFor("security_scan.status == 'passed'")).toEqual([expect.stringContaining('one of: success,')]);
    expect(messagesFor("changed_files.any(f => 'new' != f.status)")).toEqual([
      expect.stringContaining('never has that value'),
    ]);
    expect(messagesFor("security_scan.status != 'failed' && security_scan.status.startsWith('s')")).toEqual([]);
    expect(messagesFor("changed_files.includes('a')")).toEqual([expect.stringContaining('Test its items')]);
  });

  it('throws when nested `any` calls take too many steps', () => {
    const scope = { list: Array.from({ length: 1000 }, () => 0) };
    expect(() => evaluateCondition('list.any(a => list.any(b => list.any(c => c)))', scope)).toThrow('too many steps');
  });
});
