import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { localRepo } from '../support/cli.ts';

const BASE = {
  'web/package.json': JSON.stringify({ scripts: { test: 'node --test', lint: 'docker run linter' } }),
  'api/go.mod': 'module example.com/api\n\ngo 1.22\n',
  'api/api.go': 'package api\n',
};
const FOUND = 'test: npm test (from web/package.json, script test)';

it('prints the projects, their commands and what is skipped in doctor and in a dry run', async () => {
  const repo = localRepo(BASE, { 'web/index.js': 'export {};\n' });
  const doctor = await repo.sluice(['doctor']);
  expect(doctor.stdout).toContain(FOUND);
  expect(doctor.stdout).toContain('skipped lint: npm run lint (web/package.json, script lint). It needs containers.');

  const { stdout } = await repo.sluice(['run', '--dry-run']);
  expect(stdout).toContain(FOUND);
  expect(stdout).toContain('Project api (go; not affected by this change)');
  expect((await repo.sluice(['run', '--dry-run', '--json'])).json.projects).toMatchObject([
    { path: 'api', affected: false },
    { path: 'web', affected: true, commands: [{ phase: 'test', command: 'npm test', directory: 'web' }] },
  ]);

  repo.write({ '.github/sluice.yml': 'projects: [{ path: missing }]\n' });
  expect((await repo.sluice(['doctor'])).stdout).toMatch(/^✗ projects: The path `missing`/m);
});

it('writes a setup step for each language into the workflow', async () => {
  const repo = localRepo(BASE);
  expect((await repo.sluice(['init'])).stdout).toContain(FOUND);
  const workflow = parse(readFileSync(join(repo.root, '.github/workflows/sluice.yml'), 'utf8'));
  expect(workflow.jobs.sluice.steps.slice(0, 2)).toEqual([
    { uses: 'actions/setup-go@v6', with: { 'go-version': '^1.22', cache: 'false' } },
    { uses: 'actions/setup-node@v6', with: { 'node-version': 'lts/*' } },
  ]);
});
