import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { reviewer, sluiceFiles } from '../support/samples.ts';
import { checking, claim, leftOut, numbered, REVIEW, SCAN, shell, useScenes, withModel } from '../support/scene.ts';

const scene = useScenes();

const prompts = (models) => models.calls.map(({ prompt }) => prompt).join('\n');

describe('big and unusual changes', () => {
  test('301 files; 20,001 diff lines; 3,001 files: works, and lists what the model did not see', async () => {
    const small = Array.from({ length: 3000 }, (_, at) => [
      `data/f${String(at).padStart(4, '0')}.txt`,
      `entry ${at}\n`,
    ]);
    const { repo, github, models, open, report } = scene(checking([REVIEW]), {
      files: { 'a-long.txt': 'x\n'.repeat(20_001), ...Object.fromEntries(small) },
    });
    models.answer(reviewer());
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

  test('a 370 KB one-line JSON file, a PNG, a pure rename, a deleted file, a submodule bump; docs/é b.ts', async () => {
    const submodule = (digit) => ({ mode: '160000', content: digit.repeat(40) });
    const { repo, pr, models, open } = scene(checking([SCAN, REVIEW, shell('build', 'test -f "docs/é b.ts"')]), {
      base: { 'old.js': numbered(20), 'gone.js': 'export const gone = 1;\n', vendor: submodule('1') },
      files: {
        'big.json': JSON.stringify({ text: 'x'.repeat(370_000) }),
        'logo.png': Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'),
        'old.js': null,
        'new.js': numbered(20),
        'gone.js': null,
        vendor: submodule('2'),
        'docs/é b.ts': 'export const half = 1 / 0;\n',
      },
    });
    models.answer(reviewer({ findings: [claim('docs/é b.ts', 1, '1 / 0')] }));
    const { result } = await open(withModel);

    expect(result.status).toBe('success');
    for (const line of [/big\.json: .*minified/, /logo\.png: .*binary/, /new\.js: .*renamed/, /vendor: .*submodule/])
      expect(leftOut(result)).toMatch(line);
    expect(prompts(models)).toContain('gone.js');
    expect(pr.reviewComments.map(({ path }) => path)).toEqual(['docs/é b.ts']);
    expect(repo.check('sluice / check / review').annotations.map(({ path }) => path)).toEqual(['docs/é b.ts']);
  });

  test('an empty diff: no crash, no model call, and a status', async () => {
    const { repo, models, open } = scene(checking([SCAN, REVIEW]), { files: {} });
    const { result } = await open(withModel);

    expect(result.nodes[1]).toMatchObject({ status: 'skipped', summary: 'No changed file can be reviewed' });
    expect(models.calls).toEqual([]);
    expect(repo.status('sluice/check').state).toBe('success');
  });

  test('a huge lockfile change: not sent to the model, still scanned for secrets and audited', async () => {
    const entry = (at) => [`node_modules/package-${at}`, { version: '1.0.0' }];
    const packages = Object.fromEntries(Array.from({ length: 20_000 }, (_, at) => entry(at)));
    packages['node_modules/package-19000'].resolved = 'https://builder:Zq81xLw93kPd@registry.corp-host.io/p.tgz';
    // It stands in for the registry's answer.
    const advisory = { source: 1, name: 'package-7', title: 'Prototype pollution', severity: 'high', range: '<2' };
    const audit = { vulnerabilities: { 'package-7': { name: 'package-7', severity: 'high', via: [advisory] } } };
    const bin = newFolder();
    writeFileSync(
      join(bin, 'npm'),
      `#!/bin/sh\necho '${JSON.stringify({ auditReportVersion: 2, ...audit })}'\nexit 1\n`,
    );
    chmodSync(join(bin, 'npm'), 0o755);
    const { models, open } = scene(
      checking([SCAN], { command_policy: { allow: { SecurityScanner: ['npm audit'] } } }),
      {
        files: {
          'web/package-lock.json': JSON.stringify({ lockfileVersion: 3, packages }, null, 2),
          'a.js': 'let a;\n',
        },
      },
    );
    models.answer(reviewer());
    const { result } = await open({ ...withModel, env: { ...models.env, PATH: `${bin}:${cleanEnv().PATH}` } });

    expect(result.findings.map(({ source }) => source).sort()).toEqual(['npm audit', 'secretlint']);
    expect(leftOut(result)).toContain('package-lock.json: not shown to the model: a lockfile');
    expect(prompts(models)).toContain('let a;');
    expect(prompts(models)).not.toContain('node_modules/package-');
  });

  test("the base gained lines in the same file after the branch point: lines are the head's", async () => {
    const { repo, pr, models, open } = scene(checking([REVIEW]), {
      base: { 'a.js': numbered(40) },
      files: { 'a.js': numbered(40, (line) => line === 30) },
    });
    repo.commit('main', { 'a.js': `${'// from the base\n'.repeat(10)}${numbered(40)}` });
    models.answer(reviewer({ findings: [claim('a.js', 30, 'const v30 = null;')] }));
    await open(withModel);

    expect(pr.reviewComments).toMatchObject([{ line: 30, commit_id: pr.head() }]);
    expect(prompts(models)).not.toContain('from the base');
  });

  test('a shallow local clone: a message says how to deepen it; a full clone is never made shallow', async () => {
    const full = localRepo(sluiceFiles({ check: [shell('one', 'true')] }), { 'a.txt': 'a\n' });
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
