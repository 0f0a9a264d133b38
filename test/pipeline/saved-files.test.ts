import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import { file, lines, load, plan, TYPES } from './samples.ts';

const CLEAN = `version: "1.0"
description: Café
max_parallel: 2
nodes:
  - id: review
    type: CodeReviewer
    config: { max_issues: 5, labels: [bot] }
  - id: test
    type: Command
    depends_on: [review]
    config: { command: "true", writes: false }
`;

describe('files as people save them', () => {
  it.each([
    ['a byte-order mark', Buffer.from(`\uFEFF${CLEAN}`)],
    ['CRLF', Buffer.from(CLEAN.replaceAll('\n', '\r\n'))],
    ['UTF-16LE', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le').swap16()],
  ])('reads %s as the same pipeline, digest included', (_name, bytes) => {
    expect(loadPipeline({ path: 'p.yml', bytes }, TYPES)).toEqual(load(CLEAN));
  });

  it.each([
    ['"1.0"', '1.0'],
    ['depends_on: [review]', 'dependsOn: review'],
    ['depends_on', 'depends-on'],
    ['CodeReviewer', 'code-reviewer'],
    ['max_issues: 5', 'maxIssues: "5"'],
    ['labels: [bot]', 'label: bot'],
    ['"true"', 'true'],
    ['writes: false', 'writes: no'],
    ['    type: Command\n', '    type: Command\n    retry:\n    condition:\n'],
    ['version', '---\nversion'],
    ['false }\n', 'false }\n---\n'],
  ])('reads %j written as %j', (usual, other) => {
    const pipeline = load(CLEAN.replace(usual, other));
    const meaning = ({ nodes, ...rest }) => ({
      ...rest,
      digest: '',
      nodes: nodes.map(({ position, ...node }) => node),
    });
    expect(meaning(pipeline)).toEqual(meaning(load(CLEAN)));
    expect(pipeline).toMatchObject({ version: '1.0', problems: [] });
  });

  it("resolves anchors and merge keys, where a map's own keys win in any spelling", () => {
    const { nodes } = plan(`shared: &shared { type: TestRunner, timeout_seconds: 5 }
nodes:
  - { <<: *shared, id: a }
  - { <<: [*shared], id: b, timeoutSeconds: 7 }`);
    expect(nodes.map(({ type, timeoutMs }) => [type, timeoutMs])).toEqual([
      ['TestRunner', 5000],
      ['TestRunner', 7000],
    ]);
  });

  it('leaves the keys and values of free-form maps as they are spelled', () => {
    const { nodes } = load(`nodes:
  - { id: a, type: Command, config: { command: x, envVars: { dependsOn: 1.10 } } }
  - { id: b, type: CodeReviewer, config: { outputSchema: { maxItems: 1, default: null } } }`);
    expect(nodes[0]?.config.env_vars).toEqual({ dependsOn: '1.10' });
    expect(nodes[1]?.config.output_schema).toEqual({ maxItems: 1, default: null });
  });

  it.each([
    [`${CLEAN}max_parallel: 3`, 12, 'The key "max_parallel" is set twice, here and on line 3.'],
    [`${CLEAN}maxParallel: 3`, 12, '"maxParallel" and "max_parallel" on line 3 are the same key.'],
    [CLEAN.replace('    type: Command', '\ttype: Command'), 9, 'indented with a tab'],
    [`${CLEAN}---\n${CLEAN}`, 12, 'more than one YAML document'],
    [`${CLEAN}    condition: ! review.success`, 12, 'reads a leading "!" as a tag'],
    [`${CLEAN}    condition: !review.success`, 12, 'reads a leading "!" as a tag'],
    [`${CLEAN}tags: [*.md]`, 12, 'reads "*.md" as an alias'],
    [`${CLEAN}tags: &tags [*tags]`, 12, 'reads "*tags" as an alias'],
    [`\`\`\`yaml\n${CLEAN}\`\`\``, 1, 'a Markdown code fence'],
    [CLEAN.replace('max_parallel: ', 'max_parallel:\u00a0'), 3, 'a no-break space'],
    [CLEAN.replace('    type: Command', '\u00a0 \u00a0 type: Command'), 9, 'a no-break space'],
    [`${CLEAN}tags: a: b`, 12, 'This is not valid YAML'],
  ])('names the cause and the line of ambiguous YAML (%#)', (text, line, cause) => {
    expect(load(text).problems[0]).toMatchObject({ level: 'error', line, message: expect.stringContaining(cause) });
  });

  it('refuses text in a legacy code page instead of garbling it', () => {
    expect(lines(loadPipeline({ path: 'p.yml', bytes: Buffer.from(CLEAN, 'latin1') }, TYPES))).toEqual([
      'p.yml:2:14: error: This text is neither UTF-8 nor UTF-16. Save the file as UTF-8.',
    ]);
  });

  it.each([
    ['“deploy/keys”', ['curly quotes']],
    ['deploy\\keys', ['Separate folders with "/"']],
    ['["deploy/**, keys/**"]', ['is one pattern']],
    ['deploy/** keys/**', ['is read as one pattern']],
    ['^deploy/', ['not as a regular expression']],
    ['["“deploy”", \'app/\\[id\\]\', "{a,b}/**"]', []],
  ])('warns if the pattern %s would protect nothing', (pattern, causes) => {
    const loaded = loadConfiguration(file('sluice.yml', `protected_paths: ${pattern}`));
    expect(lines(loaded)).toEqual(causes.map((cause) => expect.stringContaining(cause)));
  });

  it('lets a block of text contain a code fence', () => {
    const text = 'description: |\n  ```sh\n';
    expect(load(`${text}nodes: [{ id: a, type: TestRunner }]`)).toMatchObject({ description: '```sh\n', problems: [] });
  });

  it('drops __proto__ keys', () => {
    const pipeline = load(`__proto__: { dry_run: true }
nodes: [{ id: a, type: CodeReviewer, config: { output_schema: { __proto__: { polluted: 1 } } } }]`);
    expect(pipeline.problems.map(({ level }) => level)).toEqual(['warning', 'warning']);
    expect(pipeline.dryRun).toBe(false);
    expect(pipeline.nodes[0]?.config).toStrictEqual({ output_schema: {} });
    expect({}).not.toHaveProperty('polluted');
  });

  it('never throws, whatever is spliced into a file', () => {
    const settings =
      'models: { fast: gpt-6 }\nprices: { gpt-6: { input: 1 } }\ntriggers:\n  - { pipeline: a, paths: [b] }';
    const pieces = [...'{}[]:,-?&*!|>#"\'\n\t ', '<<: ', '&a ', '*a ', 'null', 'params: ', '${params.x}', '!!map '];
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(12), fc.constantFrom(...pieces)), { maxLength: 4 });
    const edit = (text: string, [at, length, piece]: [number, number, string]): string =>
      text.slice(0, at % text.length) + piece + text.slice((at % text.length) + length);
    fc.assert(
      fc.property(edits, (list) => {
        load(list.reduce(edit, CLEAN));
        loadConfiguration(file('sluice.yml', list.reduce(edit, settings)));
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

describe('limits', () => {
  const chain = (count: number): string =>
    `nodes:\n${Array.from({ length: count }, (_, n) => `  - { id: n${n}, type: TestRunner, depends_on: [${n + 1 < count ? `n${n + 1}` : ''}] }`).join('\n')}`;
  const aliasBomb = Array.from({ length: 20 }, (_, n) => `x-${n + 1}: &a${n + 1} [${`*a${n}, `.repeat(9)}]`).join('\n');
  const nestedAliases = Array.from({ length: 40 }, (_, n) => `x-${n + 1}: &a${n + 1} [*a${n}]`).join('\n');

  it.each([
    ['size', `# ${'x'.repeat(2 ** 20)}`, 'larger than 1 MB'],
    ['nodes', chain(1001), 'has 1001 nodes, and the limit is 1000'],
    ['tokens', `tags: [${'a,'.repeat(400_000)}]`, 'more than 200000 keys, values and symbols'],
    ['params', `params: {${Array.from({ length: 201 }, (_, n) => `p${n}`)}}`, 'has 201 params'],
    ['nesting', `nodes: ${'['.repeat(500_000)}`, 'nested more than 32 levels'],
    ['block nesting', '- '.repeat(400_000), 'nested more than 32 levels'],
    ['nesting through aliases', `x-0: &a0 x\n${nestedAliases}`, 'nested more than 32 levels'],
    ['aliases', `x-0: &a0 lol\n${aliasBomb}`, 'the aliases would add more than 4 MB'],
  ])('refuses a file past the limit on %s with one message', (_name, text, message) => {
    expect(lines(load(text))).toEqual([expect.stringContaining(message)]);
  });

  it('loads a chain of as many nodes as are allowed', () => {
    const { nodes } = plan(chain(1000));
    expect([nodes.length, nodes[0]?.id, nodes.at(-1)?.id]).toEqual([1000, 'n999', 'n0']);
  });

  it('stops listing errors after 20', () => {
    const { problems } = load(CLEAN + Array.from({ length: 5000 }, (_, n) => `key${n}: 1\n`).join(''));
    expect([problems.length, problems.at(-1)?.message]).toEqual([21, 'There are more errors than the 20 shown.']);
  });
});
