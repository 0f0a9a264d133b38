import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { everythingSaid, placesWith } from '../support/said.ts';
import { askedTo, chain, reviewer, TIDY, TYPO } from '../support/samples.ts';
import { checking, leftOut, numbered, REVIEW, SCAN, shell, useScenes, withModel } from '../support/scene.ts';

const scene = useScenes();

const npmToken = (seed) => `npm_${seed.repeat(6)}`;

describe('a planted secret', () => {
  test('in the change, or in a file that a model asks for, reaches no model, log or state', async () => {
    const [added, removed, unchanged] = ['Ab3dE9', 'Zy8xW2', 'Qr5tU7'].map(npmToken);
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
    const pem = privateKey.export({ type: 'pkcs1', format: 'pem' });
    const middle = pem.split('\n')[4];
    const where = scene(checking([SCAN, REVIEW, shell('print', 'cat a.js; exit 1')]), {
      base: { 'a.js': `const token = '${removed}';\n`, '.env': `NPM=${unchanged}\n`, 'server.pem': pem },
      files: { 'a.js': `const token = '${added}';\n` },
    });
    const toolCalls = [
      { name: 'read_file', arguments: { path: '.env' } },
      { name: 'read_file', arguments: { path: 'server.pem', start_line: 5, end_line: 6 } },
      { name: 'search', arguments: { pattern: '.', under: '*.pem' } },
    ];
    where.models.answer((call) =>
      askedTo(call) === 'review' && call.toolResults.length === 0 ? { toolCalls } : reviewer()(call),
    );
    const job = await where.open(withModel);

    const said = everythingSaid(where, job);
    expect(job.result.findings).toMatchObject([{ path: 'a.js', severity: 'critical' }]);
    expect(said.models).toContain('NPM=[redacted]');
    expect([added, removed, unchanged, middle].map((secret) => placesWith(said, secret))).toEqual([[], [], [], []]);
  });

  test('that a command is given stays out of the patch, and out of output that is cut or coloured', async () => {
    const secret = 'Xk29-fLq0-Pw73-zzT4-m81b';
    const print = `printf '%3980s' | tr ' ' x; echo "$DB_PASSWORD"; echo "$DB_PASSWORD" | grep --color=always fLq0`;
    const write =
      'echo "$DB_PASSWORD" > plain.txt; echo "$DB_PASSWORD" | base64 > coded.txt; mv old.js new.js; echo fine > fine.txt';
    const moved = npmToken('Mn4bV6');
    const where = scene(
      checking(chain(shell('print', print), shell('write', write, { writes: true }), TIDY.approval), {
        sandbox: { env: ['DB_PASSWORD'] },
      }),
      { base: { 'old.js': `${numbered(30)}// ${moved}\n` } },
    );
    const job = await where.open({ env: { DB_PASSWORD: secret } });

    const said = everythingSaid(where, job);
    expect(job.result.patch.files.map(({ path }) => path)).toEqual(['fine.txt']);
    expect(leftOut(job.result)).toMatch(/coded\.txt: it holds one of this job's secrets/);
    expect(said.state).toContain('+fine');
    for (const part of ['Xk29-', 'Pw73', btoa(secret).slice(0, 20), moved]) expect(placesWith(said, part)).toEqual([]);
  });

  test("that is spelt like one of Sluice's own words hides no finding and doubles no comment", async () => {
    const urls = ['findings', 'critical', 'annotations', 'sluice:check'].map(
      (word) => `https://builder:${word}@db.corp-host.io/`,
    );
    const where = scene(checking([SCAN]), {
      files: { ...TYPO, 'a.txt': `${urls.join('\n')}\n${npmToken('Ab3dE9')}\n` },
    });
    const { result } = await where.open();

    expect(result.verdict).toBe('failure');
    expect(result.findings.at(-1)).toMatchObject({ line: 5, severity: 'critical' });
    expect(where.pr.comments.map(({ body }) => body)).toEqual([expect.stringMatching(/<!-- sluice:check -->$/)]);
  });
});
