import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { leftOutText } from '../support/outputs.ts';
import { checkPipeline, commandNode, REVIEW, SCAN } from '../support/pipelines.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { modelFinding, numberedLines, scriptedReviewer, sluiceFiles } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const prompts = (models) => models.calls.map(({ prompt }) => prompt).join('\n');

describe('large and unusual changes', () => {
  test('reviews a change of 3,001 files and over 20,000 lines, and lists the files that the model did not see', async () => {
    const small = Array.from({ length: 3000 }, (_, index) => [
      `data/f${String(index).padStart(4, '0')}.txt`,
      `entry ${index}\n`,
    ]);
    const { repo, github, models, open, report } = createScenario(checkPipeline([REVIEW]), {
      files: { 'a-long.txt': 'x\n'.repeat(20_001), ...Object.fromEntries(small) },
    });
    models.answer(scriptedReviewer());
    const { result } = await open(withModel);

    expect(result).toMatchObject({ status: 'success', nodes: [{ result: { files_reviewed: 500 } }] });
    expect(prompts(models)).toMatch(/20001\W+x/);
    expect(prompts(models)).toContain('entry 498');
    expect(prompts(models)).not.toContain('entry 499');
    expect(report()).toMatch(/data\/f0499\.txt.*and 2,451 more: not shown to the model: over the limit of 500 files/);
    expect(github.requests.filter(({ path }) => path.includes(repo.fullName) && /files|compare/.test(path))).toEqual(
      [],
    );
  });

  test('handles minified and binary files, a rename, a deletion, a submodule update and a non-ASCII path', async () => {
    const submodule = (digit) => ({ mode: '160000', content: digit.repeat(40) });
    const { repo, pr, models, open } = createScenario(
      checkPipeline([SCAN, REVIEW, commandNode('build', 'test -f "docs/é b.ts"')]),
      {
        base: { 'old.js': numberedLines(20), 'gone.js': 'export const gone = 1;\n', vendor: submodule('1') },
        files: {
          'big.json': JSON.stringify({ text: 'x'.repeat(370_000) }),
          'logo.png': Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'),
          'old.js': null,
          'new.js': numberedLines(20),
          'gone.js': null,
          vendor: submodule('2'),
          'docs/é b.ts': 'export const half = 1 / 0;\n',
        },
      },
    );
    models.answer(scriptedReviewer({ findings: [modelFinding('docs/é b.ts', 1, '1 / 0')] }));
    const { result } = await open(withModel);

    expect(result.status).toBe('success');
    for (const line of [/big\.json: .*minified/, /logo\.png: .*binary/, /new\.js: .*renamed/, /vendor: .*submodule/])
      expect(leftOutText(result)).toMatch(line);
    expect(prompts(models)).toContain('gone.js');
    expect(pr.reviewComments.map(({ path }) => path)).toEqual(['docs/é b.ts']);
    expect(repo.check('sluice / check / review').annotations.map(({ path }) => path)).toEqual(['docs/é b.ts']);
  });

  test('passes an empty diff without calling a model', async () => {
    const { repo, models, open } = createScenario(checkPipeline([SCAN, REVIEW]), { files: {} });
    const { result } = await open(withModel);

    expect(result.nodes[1]).toMatchObject({ status: 'skipped', summary: 'No changed file can be reviewed' });
    expect(models.calls).toEqual([]);
    expect(repo.status('sluice/check').state).toBe('success');
  });

  test('audits a huge lockfile and scans it for secrets, but does not send it to the model', async () => {
    const entry = (index) => [`node_modules/package-${index}`, { version: '1.0.0' }];
    const packages = Object.fromEntries(Array.from({ length: 20_000 }, (_, index) => entry(index)));
    packages['node_modules/package-19000'].resolved = 'https://builder:Zq81xLw93kPd@registry.corp-host.io/p.tgz';
    // A fake `npm` prints this in place of the registry's audit report.
    const advisory = { source: 1, name: 'package-7', title: 'Prototype pollution', severity: 'high', range: '<2' };
    const audit = { vulnerabilities: { 'package-7': { name: 'package-7', severity: 'high', via: [advisory] } } };
    const bin = newFolder();
    writeFileSync(
      join(bin, 'npm'),
      `#!/bin/sh\necho '${JSON.stringify({ auditReportVersion: 2, ...audit })}'\nexit 1\n`,
    );
    chmodSync(join(bin, 'npm'), 0o755);
    const { models, open } = createScenario(
      checkPipeline([SCAN], { command_policy: { allow: { SecurityScanner: ['npm audit'] } } }),
      {
        files: {
          'web/package-lock.json': JSON.stringify({ lockfileVersion: 3, packages }, null, 2),
          'a.js': 'let a;\n',
        },
      },
    );
    models.answer(scriptedReviewer());
    const { result } = await open({ ...withModel, env: { ...models.env, PATH: `${bin}:${cleanEnv().PATH}` } });

    expect(result.findings.map(({ source }) => source).sort()).toEqual(['npm audit', 'secretlint']);
    expect(leftOutText(result)).toContain('package-lock.json: not shown to the model: a lockfile');
    expect(prompts(models)).toContain('let a;');
    expect(prompts(models)).not.toContain('node_modules/package-');
  });

  test("uses the head's line numbers when the base branch has since added lines to the same file", async () => {
    const { repo, pr, models, open } = createScenario(checkPipeline([REVIEW]), {
      base: { 'a.js': numberedLines(40) },
      files: { 'a.js': numberedLines(40, (line) => line === 30) },
    });
    repo.commit('main', { 'a.js': `${'// from the base\n'.repeat(10)}${numberedLines(40)}` });
    models.answer(scriptedReviewer({ findings: [modelFinding('a.js', 30, 'const v30 = null;')] }));
    await open(withModel);

    expect(pr.reviewComments).toMatchObject([{ line: 30, commit_id: pr.head() }]);
    expect(prompts(models)).not.toContain('from the base');
  });

  test('explains how to deepen a shallow clone, and never makes a full clone shallow', async () => {
    const full = localRepo(sluiceFiles({ check: [commandNode('one', 'true')] }), { 'a.txt': 'a\n' });
    full.commit({ 'b.txt': 'b\n' });
    const shallow = join(newFolder(), 'clone');
    full.git('clone', '--quiet', '--depth=1', '--no-single-branch', `file://${full.root}`, shallow);

    const refused = await full.sluice(['run', '--repo', shallow, '--base', 'origin/main']);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('git fetch --unshallow') });
    full.git('-C', shallow, 'fetch', '--quiet', '--unshallow');
    expect((await full.sluice(['run', '--repo', shallow, '--base', 'origin/main'])).code).toBe(0);
    expect(full.git('-C', shallow, 'rev-parse', '--is-shallow-repository')).toBe('false');
  });
});
