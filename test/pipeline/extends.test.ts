import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { readRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { formatProblem } from '../../src/pipeline/problem.ts';
import { siblingUrl } from '../../src/runs/fetch-config-files.ts';

const CONFIG = '.github/sluice.yml';
const pipelinePath = (name) => `.github/sluice/pipelines/${name}.yml`;
const pipeline = (command) => ({ nodes: [{ id: 'step', type: 'Command', config: { command } }] });
const sources = (files) =>
  Object.entries(files).map(([path, value]) => ({
    path,
    bytes: Buffer.from(typeof value === 'string' ? value : stringify(value)),
  }));

/** Loads the repository acme/shop. `bases` has the files of the other repositories, by name. */
async function load(own, bases, { files = {}, isConfidential = false } = {}) {
  const fetched = [];
  const config = await readRepositoryConfig(sources({ [CONFIG]: own, ...files }), () => ({
    ownNames: ['acme/shop'],
    async fetch(name) {
      fetched.push(name);
      return bases[name] ? { files: sources(bases[name]), isConfidential } : { error: `${name} is unreadable.` };
    },
  }));
  return { ...config, fetched, messages: config.problems.map(formatProblem) };
}

const extend = (base, own, options) =>
  load({ extends: 'acme/.github', ...own }, { 'acme/.github': { [CONFIG]: base } }, options);

describe('merging', () => {
  it('fetches nothing unless extends is written', async () => {
    const { fetched, configuration } = await load({}, { 'acme/.github': { [CONFIG]: { fail_on: 'low' } } });
    expect([fetched, configuration.fail_on]).toEqual([[], 'critical']);
  });

  it('merges maps at every depth, replaces lists, and lets no default override the base', async () => {
    const { configuration, messages } = await extend(
      {
        fail_on: 'high',
        inline_from: 'high',
        ignore: ['dist/'],
        protected_paths: ['infra/'],
        test: 'make test',
        insights: 'suggest',
        cost_gates: { per_pipeline_limits: { max_cost_usd: 1, warning_threshold_pct: 50 } },
      },
      {
        failOn: 'low',
        inline_from: null,
        ignore: [],
        test_command: false,
        insights: { expected_samples: 5 },
        cost_gates: { per_pipeline_limits: { max_cost_usd: '$3' } },
      },
    );
    expect(messages).toEqual([]);
    expect(configuration).toMatchObject({
      fail_on: 'low',
      inline_from: 'high',
      ignore: [],
      protected_paths: ['infra/'],
      test: false,
      insights: { mode: 'suggest', expected_samples: 5 },
      cost_gates: { per_pipeline_limits: { max_cost_usd: 3, warning_threshold_pct: 50 } },
    });
  });

  it("replaces a named entry whole, and lets a rule use the base's other entries", async () => {
    const servers = { docs: { command: 'docs-server', env: ['DOCS_KEY'] }, wiki: { command: 'wiki-server' } };
    const allow = [{ nodes: ['CodeReviewer'], tool: 'wiki/search' }];
    const own = { mcp: { servers: { docs: { command: 'other' } }, allow } };
    const { configuration, messages } = await extend({ mcp: { servers } }, own);
    expect(messages).toEqual([]);
    expect(configuration.mcp.servers).toMatchObject({ docs: { command: 'other', env: [] }, wiki: servers.wiki });
  });

  it('follows a chain, and takes each pipeline from the nearest repository that has it', async () => {
    const org = {
      [CONFIG]: { fail_on: 'low', triggers: ['a', 'b', 'c'], node_templates: { Shell: { type: 'Command' } } },
      ...Object.fromEntries(['a', 'b', 'c'].map((name) => [pipelinePath(name), pipeline('org')])),
    };
    const team = { [CONFIG]: { extends: 'ACME/org', fail_on: 'high' }, [pipelinePath('b')]: pipeline('team') };
    const files = { [pipelinePath('c')]: { nodes: [{ id: 'step', type: 'Shell', config: { command: 'own' } }] } };
    const config = await load({ extends: 'acme/team' }, { 'acme/team': team, 'ACME/org': org }, { files });
    expect([config.messages, config.configuration.fail_on]).toEqual([[], 'high']);
    const commands = config.triggered.map((name) => config.pipelines.get(name).nodes[0].config.command);
    expect(commands).toEqual(['org', 'team', 'own']);
  });
});

describe('errors', () => {
  const link = (name) => ({ [CONFIG]: { extends: name } });
  const long = Object.fromEntries([1, 2, 3, 4, 5].map((n) => [`acme/b${n}`, link(`acme/b${n + 1}`)]));

  it.each([
    ['evil/.github', {}, [], /^\.github\/sluice\.yml:1:1: error: evil\/\.github belongs to another owner/],
    ['acme/a', { 'acme/a': link('evil/b') }, ['acme/a'], /^acme\/a:\.github\/sluice\.yml:1:1: .*another owner/],
    ['Acme/Shop', {}, [], /forms a cycle/],
    ['acme/a', { 'acme/a': link('acme/b'), 'acme/b': link('acme/a') }, ['acme/a', 'acme/b'], /cycle.*acme\/b, which/],
    ['acme/a', { 'acme/a': {} }, ['acme/a'], /acme\/a has no \.github\/sluice\.yml on its default branch/],
    ['acme/a', {}, ['acme/a'], /acme\/a is unreadable/],
    ['acme/b1', long, Object.keys(long), /at most 5 bases/],
    ...['.github', 'acme/..', 'acme/a@main', 'https://example.com/acme/a'].map((name) => [name, {}, [], /OWNER\/NAME/]),
  ])('refuses extends: %s', async (name, bases, fetched, message) => {
    const config = await load({ extends: name }, bases);
    expect(config.messages).toEqual([expect.stringMatching(message)]);
    expect(config.fetched).toEqual(fetched);
  });

  it('keeps the runner and the names of the triggers when the base is unreadable', async () => {
    const config = await load({ extends: 'acme/a', runner: 'app', triggers: ['shared'] }, {});
    expect([config.messages.length, config.configuration.runner, config.triggered]).toEqual([1, 'app', ['shared']]);
  });

  it('names the file and line that a wrong value came from', async () => {
    const base = 'fail_on: low\ntriggers:\n  - pipeline: absent\n';
    expect((await extend(base, {})).messages).toEqual([
      expect.stringMatching(/^acme\/\.github:\.github\/sluice\.yml:3:5: error: Unknown pipeline "absent"/),
    ]);
    expect((await extend(base, { triggers: ['other'] })).messages).toEqual([
      expect.stringMatching(/^\.github\/sluice\.yml:3:5: error: Unknown pipeline "other"/),
    ]);
  });

  it('quotes nothing from a private base of a public repository', async () => {
    const base = { [CONFIG]: 'fail_on: codename\n', [pipelinePath('a')]: { nodes: [{ id: 'a', type: 'Codename' }] } };
    const config = await load({ extends: 'acme/a' }, { 'acme/a': base }, { isConfidential: true });
    const problems = [...config.problems, ...config.pipelines.get('a').problems];
    expect(problems.map(({ file, level }) => `${level} ${file}`)).toEqual([
      `error acme/a:${CONFIG}`,
      `error acme/a:${pipelinePath('a')}`,
    ]);
    expect(JSON.stringify(problems)).not.toMatch(/codename/i);
  });
});

it.each([
  ['https://example.com/acme/shop.git', 'https://example.com/acme/.github.git'],
  ['git@example.com:acme/shop.git', 'git@example.com:acme/.github.git'],
  ['ssh://git@example.com:22/acme/shop/', 'ssh://git@example.com:22/acme/.github'],
])('finds the base next to %s', (url, expected) => {
  expect(siblingUrl(url, 'acme/.github')).toBe(expected);
});
