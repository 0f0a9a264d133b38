import { describe, expect, test } from 'vitest';
import { mergeDuplicateFindings } from '../../src/engine/findings/duplicates.ts';
import { fingerprintsOf, formatFindingSources } from '../../src/engine/findings/finding.ts';
import { bisect } from '../../src/nodes/shared/bisect.ts';
import { findingMarker, parseFindingMarkers } from '../../src/report/markdown/finding-markers.ts';

let findingCount = 0;
const finding = (source, rule, message, more = {}) => ({
  ...{ path: 'a.js', line: 4, endLine: 4, severity: 'high', category: 'bugs', fingerprint: `f${++findingCount}` },
  ...{ source, rule, message, ...more },
});
const EQEQ = finding('eslint', 'eqeqeq', "Expected '===' and instead saw '=='.", { fix: [] });
const UNUSED = finding('eslint', '@typescript-eslint/no-unused-vars', "'total' is assigned but never read.");
const LOOSE = finding('model', undefined, 'With == an empty string passes as zero.', { severity: 'critical' });

describe('merging', () => {
  test.each([
    ['one rule under two names', UNUSED, finding('biome', 'lint/correctness/noUnusedVars', 'Dead store.')],
    ["a model's and a linter's report of one problem", EQEQ, LOOSE],
    [
      'one problem that two nodes put in different categories',
      finding('model', undefined, 'The name reaches the SQL query unescaped.'),
      finding('model', undefined, 'An unescaped name in this query allows SQL injection.', { category: 'security' }),
    ],
  ])('joins %s', (_, a, b) => {
    const [merged, ...rest] = mergeDuplicateFindings([a, b]);
    expect(rest).toEqual([]);
    expect(fingerprintsOf(merged).sort()).toEqual([a.fingerprint, b.fingerprint].sort());
  });

  test.each([
    ['another problem on the same line', EQEQ, finding('model', undefined, 'The lock is never released.')],
    ['two rules about one name', UNUSED, finding('biome', 'useConst', "'total' could be a constant.")],
    ['the same words on another line', EQEQ, { ...LOOSE, line: 5, endLine: 5 }],
    ['two reports of one analyzer', UNUSED, finding('eslint', UNUSED.rule, "'sum' is assigned but never read.")],
  ])('keeps apart %s', (_, a, b) => expect(mergeDuplicateFindings([a, b])).toHaveLength(2));

  test('keeps the highest severity, the fix and both names, even if it is repeated', () => {
    const once = mergeDuplicateFindings([EQEQ, LOOSE]);
    expect(once).toMatchObject([{ severity: 'critical', fix: EQEQ.fix }]);
    expect(formatFindingSources(once[0])).toBe('model, eslint eqeqeq');
    expect(mergeDuplicateFindings([...once, EQEQ, LOOSE])).toEqual(once);
  });
});

test('a finding marker preserves any rule name, and a marker inside a suggestion is ignored', () => {
  const about = { category: 'style', rule: 'a --> b & c' };
  const body = `\`\`\`suggestion\n${findingMarker('forged', about)}\n\`\`\`\n\n${findingMarker('real', about)}`;
  expect(parseFindingMarkers(body)).toEqual([{ fingerprint: 'real', ...about }]);
});

test('bisection finds one failing fix among eight in seven test runs, at any position', async () => {
  const fixes = [0, 1, 2, 3, 4, 5, 6, 7];
  for (const bad of fixes) {
    let runs = 0;
    const check = async (subset) => (++runs && subset.includes(bad) ? 'failed' : undefined);
    const { kept, faulty } = await bisect(fixes, check, () => runs >= 7);
    expect([kept, faulty]).toEqual([fixes.filter((fix) => fix !== bad), [{ item: bad, evidence: 'failed' }]]);
  }
});
