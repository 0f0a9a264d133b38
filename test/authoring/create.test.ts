import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { checkDraft } from '../../src/authoring/create/draft.ts';
import { draftWithoutModel } from '../../src/authoring/create/without-model.ts';
import { findEditablePipeline, parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { matchesTarget } from '../../src/nodes/shared/source-files.ts';
import { matchesAnyGlob } from '../../src/pipeline/globs.ts';
import { loadTaskSpec } from '../../src/pipeline/task-spec.ts';

const config = parseRepositoryConfig([]);
const requestFor = (task, rest) => ({ config, task, redact: (text) => text, ...rest });
const draftOf = (description) => draftWithoutModel(requestFor({ description }));
const typesOf = ({ yaml }) => parse(yaml).nodes.map(({ type }) => type);
const messagesOf = (problems) => problems.map(({ message }) => message).join('\n');
const loadSpec = (spec) => loadTaskSpec({ path: 'task.yml', bytes: Buffer.from(stringify({ task_spec: spec })) });
const DELIVERY = ['TestRunner', 'ApprovalGate', 'PRCreator'];

test.each([
  ['Review the code, then update the changelog.', ['CodeReviewer', 'ChangelogWriter', ...DELIVERY]],
  ['write docs and tests', ['TestGenerator', 'DocWriter', ...DELIVERY]],
  ['find bugs & explain them', ['BugHunter', 'CodeExplainer']],
  ['upgrade dependencies and check for vulnerabilities', ['SecurityScanner', 'DependencyUpdater', ...DELIVERY]],
  ['scan for secrets without changing any files', ['SecurityScanner']],
  ["hunt for bugs, but don't fix or push", ['BugHunter']],
  ['migrate to TypeScript', ['TypeMigrator', 'LintFixer', ...DELIVERY]],
])('without a model, "%s" gets a node for each of its parts', async (description, types) => {
  const draft = await draftOf(description);
  expect(typesOf(draft)).toEqual(types);
  expect(messagesOf(draft.problems)).not.toContain('cannot tell');
});

test.each([
  ['review the code and deploy to staging', 'which nodes would do "deploy to staging"'],
  ['review everything except the vendor folder', '"except the vendor folder"'],
  ['write docs, and never push', 'keep to "never push"'],
  ['セキュリティを確認', 'which nodes would do'],
  ['please', 'which nodes would do "please"'],
])('without a model, "%s" is refused with the part that Sluice cannot do', async (description, message) => {
  await expect(draftOf(description)).rejects.toThrow(message);
});

test('words that are not understood are named in a warning', async () => {
  const draft = await draftOf('review only Python files and run the tests every night');
  expect(messagesOf(draft.problems)).toMatch(
    /only, python\. They are only passed.*\n.*night\. The pipeline does not follow/,
  );
  expect(draft.yaml).toContain('The task says: review only Python files');
});

const FULL_SPEC = {
  intent: 'Audit the repository for security and quality, then write a report',
  scope: { include_paths: ['app/', 'main.js'], exclude_paths: ['app/built/'] },
  constraints: {
    max_cost_usd: 0.1,
    max_duration_minutes: 5,
    preferred_models: { heavy: 'claude-sonnet-4-20250514', light: 'claude-haiku-4-20250414' },
  },
  output: { format: 'markdown', destination: 'out/{{date}}.md' },
  generation_options: { strategy: 'balanced', include_tests: true, include_fallbacks: false },
};

test("a task_spec with Cortivex's keys restricts the nodes, and has a warning for each key that Sluice cannot enforce", async () => {
  const { task, warnings } = loadSpec(FULL_SPEC);
  const draft = await draftWithoutModel(requestFor(task));
  const { timeout_minutes, nodes } = parse(draft.yaml);
  const [scan, review] = nodes.map((node) => node.config);
  const paths = ['app/a.js', 'app/deep/b.js', 'main.js', 'app/built/c.js', 'other/app/d.js', 'other/main.js', 'e.js'];

  expect([timeout_minutes, typesOf(draft)]).toEqual([5, ['SecurityScanner', 'CodeReviewer', 'TestRunner']]);
  expect([scan, review]).toMatchObject([
    { model: 'standard', scan_scope: 'full' },
    { model: 'standard', review_scope: 'full' },
  ]);
  expect(paths.filter((path) => !matchesAnyGlob(path, scan.ignore_paths))).toEqual(paths.slice(0, 3));
  expect(
    paths.filter((path) => matchesTarget(path, review.target_path) && !matchesAnyGlob(path, review.ignore_patterns)),
  ).toEqual(paths.slice(0, 3));
  expect(messagesOf(warnings)).toMatch(/is retired.*\n.*is retired.*\n"destination" has no effect/);
  expect(messagesOf(draft.problems)).toMatch(/^"max_cost_usd" limits only the estimate.*$/);
});

test("a model's draft gets the task's tests and loses its fallbacks, and nodes that cannot be restricted are named", async () => {
  const nodes = [
    { id: 'agent', type: 'CustomAgent', config: { system_prompt: 'Tidy up.', tools: ['file_write'] } },
    { id: 'spare', type: 'LintFixer', fallback_for: 'agent' },
    { id: 'push', type: 'PRCreator', depends_on: ['agent'] },
  ];
  const draft = await checkDraft({ yaml: stringify({ nodes }), warnings: [] }, requestFor(loadSpec(FULL_SPEC).task));

  expect(draft.errors).toBeUndefined();
  expect(parse(draft.yaml).nodes.map(({ id, depends_on }) => [id, depends_on])).toEqual([
    ['agent', undefined],
    ['push', ['agent', 'test']],
    ['test', ['agent']],
  ]);
  expect(draft.warnings.join('\n')).toMatch(/enforce "include_paths" on agent.*\n.*enforce "exclude_paths" on agent/);
});

test.each([
  [{ scope: 'src' }, 'has no "description"'],
  [{ intent: 'review', constraints: { max_tokens: 5 } }, 'Unknown key "max_tokens"'],
  [{ intent: 'review', scope: { only: ['src'] } }, 'Unknown key "only"'],
  [{ intent: 'review', constraints: { preferred_models: { heavy: 'big' } } }, 'does not name a model'],
])('the task_spec %j is refused', (spec, message) => {
  expect(() => loadSpec(spec)).toThrow(message);
});

test('an edit keeps a secret that the model did not see, and names the nodes that it removes', async () => {
  const command = (text) => ({ id: 'call', type: 'Command', config: { command: `notify ${text}` } });
  const from = {
    path: 'mine.yml',
    text: stringify({ nodes: [command('s3cret'), { id: 'test', type: 'TestRunner' }] }),
  };
  const request = requestFor({ description: 'x' }, { from, redact: (text) => text.replace('s3cret', '[redacted]') });
  const draft = await checkDraft({ yaml: stringify({ nodes: [command('[redacted]')] }), warnings: [] }, request);

  expect([draft.yaml, draft.warnings]).toEqual([stringify({ nodes: [command('s3cret')] }), ['The edit removes test.']]);
});

test("a base's pipeline cannot be edited, and the message says where it is", () => {
  const file = (path, text) => ({ path: `.github/${path}`, bytes: Buffer.from(text) });
  const pipeline = (name) => file(`sluice/pipelines/${name}.yml`, 'nodes: [{ id: test, type: TestRunner }]');
  const fetched = new Map([['acme/base', { files: [file('sluice.yml', 'fail_on: high'), pipeline('shared')] }]]);
  const own = [file('sluice.yml', 'extends: acme/base'), pipeline('own')];
  const extended = parseRepositoryConfig(own, { ownNames: ['acme/shop'], fetched });
  expect(() => findEditablePipeline(extended, 'shared')).toThrow('is in acme/base:.github/sluice/pipelines/shared.yml');
  expect(['own', 'pr-review'].map((name) => findEditablePipeline(extended, name).name)).toEqual(['own', 'pr-review']);
});
