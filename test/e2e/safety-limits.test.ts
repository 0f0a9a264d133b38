import { describe, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { findNode, leftOutText } from '../support/outputs.ts';
import { checkPipeline, commandNode, REVIEW, SCAN } from '../support/pipelines.ts';
import { CANNED_ANALYZER, cannedReport, numberedLines } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

/** Node aborts the process if its heap exceeds this size. The test's timeout limits the duration. */
const limitedMemory = { env: { NODE_OPTIONS: '--max-old-space-size=192' } };

describe('with limited memory', () => {
  test('pipeline files that exceed the limits on size, nodes, nesting or aliases are each reported by name', async () => {
    const node = (index) => `  - { id: n${index}, type: ApprovalGate }\n`;
    const level = (_, index) => `a${index + 1}: &a${index + 1} [${`*a${index}, `.repeat(9)}]\n`;
    const files = {
      large: `# ${'x'.repeat(2 ** 21)}\n`,
      many: `name: many\nnodes:\n${Array.from({ length: 1001 }, (_, index) => node(index)).join('')}`,
      deep: `nodes: ${'['.repeat(20_000)}${']'.repeat(20_000)}\n`,
      aliased: `a0: &a0 [word]\n${Array.from({ length: 12 }, level).join('')}`,
    };
    const local = localRepo(
      Object.fromEntries(Object.entries(files).map(([name, text]) => [`.github/sluice/pipelines/${name}.yml`, text])),
    );
    const { code, stdout, stderr } = await local.sluice(['validate'], limitedMemory);

    expect(code).toBe(2);
    for (const line of [/large\.yml.*1 MB/, /many\.yml.*1,?000/, /deep\.yml.*32/, /aliased\.yml.*alias/i])
      expect(stdout + stderr).toMatch(line);
  });

  test('endless output, a huge report, a huge file and a huge patch are refused, and the run is still reported', async () => {
    const analyzers = [
      { name: 'wide', command: `head -c 34000000 /dev/zero | tr '\\0' ' '`, format: 'sarif' },
      { name: 'deep', command: `yes '{"a":' | head -n 50000`, format: 'sarif' },
    ];
    const { repo, open } = createScenario(
      checkPipeline(
        [
          SCAN,
          REVIEW,
          commandNode('endless', 'yes'),
          commandNode('heavy', 'seq 300000 > numbers.txt', { writes: true }),
          commandNode('wide', 'mkdir out && cd out && seq 5001 | xargs touch', { writes: true }),
        ],
        { analyzers },
      ),
      { files: { 'a.js': 'let a;\n', 'dump.sql': 'insert into t;\n'.repeat(1_200_000) } },
    );
    const { result } = await open(limitedMemory);

    expect(findNode(result, 'endless').error.message).toContain('printed more than 64 MB');
    expect(findNode(result, 'heavy').error.message).toContain('the limit is 1024 KB');
    expect(findNode(result, 'wide').error.message).toContain('the limit is 5,000 files');
    for (const line of [/wide: .*limit of 32 MB/, /deep: .*100 levels/, /dump\.sql: not scanned/])
      expect(leftOutText(result)).toMatch(line);
    expect(repo.status('sluice/check').state).toBe('failure');
  });

  test('of 5,000 findings the most severe are kept, the rest are counted, and none is posted twice', async () => {
    const findings = Array.from({ length: 5000 }, (_, index) => ({
      path: 'a.js',
      line: index + 1,
      severity: index === 4999 ? 'ERROR' : 'WARNING',
    }));
    const { repo, pr, open, run } = createScenario(checkPipeline([REVIEW], CANNED_ANALYZER), {
      base: cannedReport(findings),
      files: { 'a.js': numberedLines(5000) },
    });
    const { result } = await open(limitedMemory);

    expect(result.findings).toHaveLength(2000);
    expect(result.findings[0].line).toBe(5000);
    expect(leftOutText(result)).toMatch(/3,?000 least severe findings/);
    expect(repo.check('sluice / check / review').annotations).toHaveLength(500);

    await run(pr.comment('alice', '/sluice run'), limitedMemory);
    const posted = [...pr.reviews, ...pr.reviewComments].flatMap(({ body }) => body.match(/Fault at \d+/g) ?? []);
    expect(posted.length - new Set(posted).size).toBe(0);
  });
});
