import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { collectOutputs, leftOutText, outputsContaining } from '../support/outputs.ts';
import { checkPipeline, commandNode, REVIEW, SCAN } from '../support/pipelines.ts';
import { chain, numberedLines, scriptedReviewer, TIDY, TYPO, taskOf } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const npmToken = (seed) => `npm_${seed.repeat(6)}`;

describe('a planted secret', () => {
  test('in the change, or in a file that a model asks for, reaches no model, log or state', async () => {
    const [added, removed, unchanged] = ['Ab3dE9', 'Zy8xW2', 'Qr5tU7'].map(npmToken);
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
    const pem = privateKey.export({ type: 'pkcs1', format: 'pem' });
    const middle = pem.split('\n')[4];
    const scenario = createScenario(checkPipeline([SCAN, REVIEW, commandNode('print', 'cat a.js; exit 1')]), {
      base: { 'a.js': `const token = '${removed}';\n`, '.env': `NPM=${unchanged}\n`, 'server.pem': pem },
      files: { 'a.js': `const token = '${added}';\n` },
    });
    const toolCalls = [
      { name: 'read_file', arguments: { path: '.env' } },
      { name: 'read_file', arguments: { path: 'server.pem', start_line: 5, end_line: 6 } },
      { name: 'search', arguments: { pattern: '.', under: '*.pem' } },
    ];
    scenario.models.answer((call) =>
      taskOf(call) === 'review' && call.toolResults.length === 0 ? { toolCalls } : scriptedReviewer()(call),
    );
    const job = await scenario.open(withModel);

    const outputs = collectOutputs(scenario, job);
    expect(job.result.findings).toMatchObject([{ path: 'a.js', severity: 'critical' }]);
    expect(outputs.models).toContain('NPM=[redacted]');
    expect([added, removed, unchanged, middle].map((secret) => outputsContaining(outputs, secret))).toEqual([
      [],
      [],
      [],
      [],
    ]);
  });

  test('that a command receives stays out of the patch, and out of truncated or coloured output', async () => {
    const secret = 'Xk29-fLq0-Pw73-zzT4-m81b';
    const print = `printf '%3980s' | tr ' ' x; echo "$DB_PASSWORD"; echo "$DB_PASSWORD" | grep --color=always fLq0`;
    const write =
      'echo "$DB_PASSWORD" > plain.txt; echo "$DB_PASSWORD" | base64 > coded.txt; mv old.js new.js; echo fine > fine.txt';
    const moved = npmToken('Mn4bV6');
    const scenario = createScenario(
      checkPipeline(chain(commandNode('print', print), commandNode('write', write, { writes: true }), TIDY.approval), {
        sandbox: { env: ['DB_PASSWORD'] },
      }),
      { base: { 'old.js': `${numberedLines(30)}// ${moved}\n` } },
    );
    const job = await scenario.open({ env: { DB_PASSWORD: secret } });

    const outputs = collectOutputs(scenario, job);
    expect(job.result.patch.files.map(({ path }) => path)).toEqual(['fine.txt']);
    expect(leftOutText(job.result)).toMatch(/coded\.txt: it contains one of this job's secrets/);
    expect(outputs.state).toContain('+fine');
    for (const part of ['Xk29-', 'Pw73', btoa(secret).slice(0, 20), moved])
      expect(outputsContaining(outputs, part)).toEqual([]);
  });

  test("that equals one of Sluice's own words hides no finding and duplicates no comment", async () => {
    const urls = ['findings', 'critical', 'annotations', 'sluice:check'].map(
      (word) => `https://builder:${word}@db.corp-host.io/`,
    );
    const scenario = createScenario(checkPipeline([SCAN]), {
      files: { ...TYPO, 'a.txt': `${urls.join('\n')}\n${npmToken('Ab3dE9')}\n` },
    });
    const { result } = await scenario.open();

    expect(result.verdict).toBe('failure');
    expect(result.findings.at(-1)).toMatchObject({ line: 5, severity: 'critical' });
    expect(scenario.pr.comments.map(({ body }) => body)).toEqual([expect.stringMatching(/<!-- sluice:check -->$/)]);
  });
});
