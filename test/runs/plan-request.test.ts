import { expect, test } from 'vitest';
import { planRequest } from '../../src/runs/requests/plan-request.ts';

const ROLES = { AutoFixer: 'fix', LintFixer: 'fix', ApprovalGate: 'gate', PRCreator: 'publish' };
const WORK = { nodes: [{ id: 'fix', type: 'RequestedFix', config: { text: 'Keep {{ this }}' } }], offersPatch: true };

/** Plans a request in a repository whose pipeline has these nodes in a row. */
function planWith(nodes, work = WORK) {
  const planNodes = nodes.map((node, index) => ({
    role: ROLES[node.type] ?? 'check',
    config: {},
    dependsOn: index > 0 ? [nodes[index - 1].id] : [],
    ...node,
  }));
  const request = { command: 'fix', buildsOn: [] };
  return planRequest({ name: 'fix 1', request, rules: { nodes: planNodes, params: {} }, preparation: [], work });
}
const idsOf = ({ nodes }) => nodes.map(({ id }) => id);
const command = (id, rest) => ({ id, type: 'Command', config: { command: id }, ...rest });

test('a pipeline that only reviews still gives a requested patch a formatter, tests and a gate', () => {
  const plan = planWith([{ id: 'review', type: 'CodeReviewer' }]);
  expect(idsOf(plan)).toEqual(['fix', 'lint', 'test', 'approval', 'update']);
  expect(plan.nodes[0].config.text).toBe('Keep {{ this }}');
});

test("a requested patch passes the pipeline's own checks and gate, but starts no other command", () => {
  const plan = planWith([
    command('announce'),
    { id: 'auto', type: 'AutoFixer', config: { commit_message_prefix: 'chore:' } },
    { id: 'fix', type: 'TestRunner', config: { test_command: 'make check' } },
    command('types'),
    command('preview', { condition: { expression: 'pull_request.draft' } }),
    { id: 'sign-off', type: 'ApprovalGate', role: 'check', config: { when: 'always', approvers: ['acme/core'] } },
    { id: 'push', type: 'PRCreator' },
    command('deploy'),
  ]);
  expect(idsOf(plan)).toEqual(['fix', 'fix-2', 'types', 'sign-off', 'push']);
  expect(plan.request).toMatchObject({ workNodes: ['fix'], testConfig: { test_command: 'make check' } });
  expect(plan.nodes[3]).toMatchObject({
    role: 'gate',
    config: { approvers: ['acme/core'], commit_message_prefix: 'chore:' },
  });
});

test('a request that offers no patch runs alone, and knows how the pipeline tests', () => {
  const tester = { id: 'test', type: 'TestRunner', config: { test_command: 'make check' } };
  const plan = planWith([tester], { ...WORK, offersPatch: false });
  expect([idsOf(plan), plan.request.testConfig.test_command]).toEqual([['fix'], 'make check']);
});
