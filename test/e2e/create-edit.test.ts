import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, sluiceFiles } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());

const FILE = '.github/sluice/pipelines/ours.yml';
const OURS = `# The team's review.
name: ours
nodes:
    # Keep this first.
    - id: review
      type: CodeReviewer   # It is slow.
      config: {max_issues: 5}
`;

test('create --from keeps the comments that the model dropped, shows a diff, and writes only with --save-as', async () => {
  const { nodes } = parse(OURS);
  models.answer(() => ({
    json: { yaml: stringify({ name: 'renamed', nodes: [...nodes, { id: 'scan', type: 'SecurityScanner' }] }) },
  }));
  const config = { cost_gates: { per_hour_limits: { max_pipeline_runs: 2 } } };
  const repo = localRepo({ ...sluiceFiles({ config }), [FILE]: OURS });
  const create = (...args) => repo.sluice(['create', '--from', 'ours', '--model', MODEL, ...args], { env: models.env });
  const added = '    - id: scan\n      type: SecurityScanner\n';

  const shown = await create('add a security scan');
  expect(shown.stdout).toContain(`       config: {max_issues: 5}\n${added.replace(/^(?=.)/gm, '+')}`);
  expect(shown.stdout).not.toMatch(/^-[^-]/m);
  expect(models.calls[0].prompt).toContain(OURS);
  expect(repo.git('status', '--porcelain')).toBe('');

  // This is the second of the hour's two runs, so it fails if a create counts twice.
  const saved = await create('also scan for secrets', '--save-as', 'ours', '--json');
  expect(saved.json).toMatchObject({ saved: true, from: 'ours', diff: expect.stringContaining('+    - id: scan') });
  expect(readFileSync(join(repo.root, FILE), 'utf8')).toBe(OURS + added);
});

test('without a model, "find security issues and document them" gives both steps', async () => {
  const { json } = await localRepo({}).sluice(['create', 'find security issues and document them', '--json']);

  expect(json.nodes.slice(0, 2)).toEqual([
    { id: 'scan', type: 'SecurityScanner', depends_on: [] },
    { id: 'docs', type: 'DocWriter', depends_on: ['scan'] },
  ]);
});
