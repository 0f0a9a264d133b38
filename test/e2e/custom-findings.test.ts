import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { chain, modelFinding, scriptedReviewer, sluiceFiles, taskOf } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

test("a CustomAgent's finding is posted at its line, fails the verdict, gets a fix, and is later marked as fixed", async () => {
  const check = chain(
    { id: 'rules', type: 'CustomAgent', config: { system_prompt: 'Report uses of eval.' } },
    { id: 'fix', type: 'AutoFixer', config: { fix_categories: ['bug'] } },
    { id: 'approval', type: 'ApprovalGate' },
    { id: 'publish', type: 'PRCreator' },
  );
  const source = (call) => ({ 'read.js': `// Reads settings.\nexport const read = (text) => ${call}(text);\n` });
  const { models, pr, open, run, checkStates, readState } = createScenario(
    { config: { fail_on: 'high' }, check },
    { files: source('eval') },
  );
  let findings = [modelFinding('read.js', 1, 'export const read = (text) => eval(text);', 'It runs its input.')];
  const edits = [{ path: 'read.js', old_text: 'eval(text)', new_text: 'JSON.parse(text)' }];
  const fixer = scriptedReviewer({ fixes: [{ finding: 1, title: 'Parse the text', edits }] });
  models.answer((request) => (taskOf(request) === 'other' ? { json: { findings } } : fixer(request)));

  await open(withModel);
  expect(checkStates().status).toBe('failure');
  expect(pr.reviewComments).toMatchObject([{ path: 'read.js', line: 2, resolvedBy: null }]);
  expect(JSON.stringify(readState())).toContain('Parse the text');

  findings = [];
  await run(pr.push(source('JSON.parse')), withModel);
  expect(checkStates().status).toBe('success');
  expect(pr.reviewComments[0].resolvedBy).toBe('github-actions[bot]');
});

test("a condition reads a key of a stage's result without naming the node", async () => {
  const after = (id, condition) => ({ id, type: 'Orchestrator', depends_on: ['tests'], condition });
  const repo = localRepo(
    sluiceFiles({
      suite: [{ id: 'unit', type: 'TestRunner', config: { test_command: 'test -s notes.txt' } }],
      release: {
        composition: { on_stage_failure: 'halt', stages: [{ id: 'tests', pipeline_ref: 'suite' }] },
        nodes: [after('ship', 'tests.result.tests_passed == true'), after('hold', '!tests.result.unit.tests_passed')],
      },
    }),
    { 'notes.txt': 'notes\n' },
  );
  const { json } = await repo.sluice(['run', 'release', '--json']);
  const statuses = Object.fromEntries(json.nodes.map(({ id, status }) => [id, status]));
  expect(statuses).toEqual({ 'tests.unit': 'success', ship: 'success', hold: 'skipped' });
});
