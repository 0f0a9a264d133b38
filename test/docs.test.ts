import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { Ajv } from 'ajv';
import { build } from 'esbuild';
import GithubSlugger from 'github-slugger';
import { fromMarkdown } from 'mdast-util-from-markdown';
import { toString as textOf } from 'mdast-util-to-string';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { parseRepositoryConfig } from '../src/authoring/project.ts';
import { validatePipeline } from '../src/authoring/validate.ts';
import { readEvalCases } from '../src/cli/commands/eval/cases.ts';
import { findRepository } from '../src/cli/local/repository.ts';
import { createProgram } from '../src/cli/program.ts';
import { loadTaskSpec } from '../src/pipeline/task-spec.ts';
import { workflowFaults } from './contracts/workflows.js';
import { file, lines } from './pipeline/samples.ts';
import { localRepo } from './support/cli.ts';
import { cleanEnv, newFolder, ROOT, startNode } from './support/processes.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const markdownIn = (folder) =>
  readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith('.md') ? [join(folder, name)] : []));
const PAGES = [...markdownIn('.'), ...markdownIn('docs')];
const flatten = (node) => [node, ...(node.children ?? []).flatMap(flatten)];
const PARTS = PAGES.flatMap((page) =>
  flatten(fromMarkdown(read(page))).map((node) => ({ ...node, page, where: `${page}:${node.position.start.line}` })),
);
const blocks = (page, lang) =>
  PARTS.filter((part) => part.page === page && part.lang === lang).map(({ value }) => value);
const section = (page, heading) => read(page).split(`\n## ${heading}\n`)[1].split('\n## ')[0];
const firstColumn = (text) =>
  [...text.matchAll(/^\|(.*?)\|/gm)].flatMap(([, cell]) => [...cell.matchAll(/`([\w-]+)/g)].map(([, name]) => name));

describe('YAML examples', () => {
  const examples = PARTS.filter(({ lang }) => /^ya?ml$/.test(lang)).map((part) => ({
    ...part,
    path: /^# (\S+\.ya?ml)\n/.exec(part.value)?.[1],
  }));
  const ajv = new Ajv({ strict: false });
  const editorFaults = (name) => {
    const fits = ajv.compile(JSON.parse(read(`schemas/${name}`)));
    return (text) => (fits(parse(text)) ? [] : fits.errors);
  };
  const [inPipeline, inConfiguration] = ['pipeline.json', 'configuration.json'].map(editorFaults);

  /** An example may call on the other pipelines of its page. */
  function projectWith({ page, path, value }) {
    const others = examples.filter((other) => other.page === page && other.path !== path);
    const pipelines = others.filter((other) => other.path?.includes('/pipelines/'));
    return parseRepositoryConfig([...pipelines.map((other) => file(other.path, other.value)), file(path, value)]);
  }

  async function pipelineFaults(example) {
    const project = projectWith(example);
    const pipeline = [...project.pipelines.values()].find((each) => each.file === example.path);
    return [...lines(await validatePipeline(project, pipeline)), ...inPipeline(example.value)];
  }

  /** Nodes alone, after a test run for each node that they wait for but do not show. */
  function nodesFaults(example, shown) {
    const unseen = shown.flatMap((node) => node.depends_on ?? []).filter((id) => !shown.some((node) => node.id === id));
    const nodes = [...[...new Set(unseen)].map((id) => ({ id, type: 'TestRunner' })), ...shown];
    return pipelineFaults({ ...example, path: '.github/sluice/pipelines/example.yml', value: stringify({ nodes }) });
  }

  async function casesFaults({ value }, pulls) {
    const labels = pulls.flatMap(({ findings }) => findings);
    const repo = localRepo(Object.fromEntries(labels.map(({ path }) => [path, 'line\n'.repeat(100)])));
    for (const ref of new Set(pulls.flatMap(({ base, head }) => [base, head]))) repo.git('tag', ref);
    repo.write({ 'cases.yml': value });
    expect(await readEvalCases(join(repo.root, 'cases.yml'), await findRepository(repo.root, repo.env))).not.toEqual(
      [],
    );
    return [];
  }

  /** What is nothing else must be a configuration, so no example is passed over. */
  function faultsOf(example) {
    const { where, path, value } = example;
    if (/^ +with:$/m.test(value) && !/^jobs:$/m.test(value)) {
      const job =
        'on: push\njobs:\n  sluice:\n    runs-on: ubuntu-latest\n    steps:\n      - uses: OWNER/sluice/action@main';
      return workflowFaults(where, value.replace(/^ +with:$/m, `${job}\n$&`));
    }
    const data = parse(value);
    if (data.jobs) return workflowFaults(where, value);
    if (Array.isArray(data)) return nodesFaults(example, data);
    if (data.pull_requests) return casesFaults(example, data.pull_requests);
    if (data.task_spec) return loadTaskSpec(file(where, value)).description ? [] : ['It has no description.'];
    if (data.nodes || data.composition)
      return pipelineFaults({ ...example, path: path ?? '.github/sluice/pipelines/example.yml' });
    return [...lines(projectWith({ ...example, path: '.github/sluice.yml' })), ...inConfiguration(value)];
  }

  test.each(examples)('$where draws no error or warning', async (example) => {
    expect(await faultsOf(example)).toEqual([]);
  });

  test.each(['cost_gate: {}', '- { id: a, type: Reviewer }', 'jobs: {}'])('`%s` would be refused', async (value) => {
    expect(await faultsOf({ where: 'example', value })).not.toEqual([]);
  });

  test('every block names its language, so none hides from this check', () => {
    expect(PARTS.filter(({ type, lang }) => type === 'code' && !lang).map(({ where }) => where)).toEqual([]);
  });
});

test('every relative link and anchor resolves', () => {
  const anchorsOf = (page) => {
    const slugger = new GithubSlugger();
    return PARTS.filter((part) => part.page === page && part.type === 'heading').map((part) =>
      slugger.slug(textOf(part)),
    );
  };
  const inHtml = (html) => [...html.matchAll(/(?:src|href)="(.*?)"/g)].map(([, url]) => url);
  const links = PARTS.flatMap((part) =>
    (part.type === 'html' ? inHtml(part.value) : [part.url ?? []].flat()).map((url) => ({ ...part, url })),
  ).filter(({ url }) => !/^\w+:/.test(url));
  const broken = links.filter(({ page, url }) => {
    const [path, anchor] = url.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(PAGES.length);
  expect(broken.map(({ where, url }) => `${where} ${url}`)).toEqual([]);
});

test.each(['Inputs', 'Outputs'])("the Action's page lists exactly its %s", (heading) => {
  const declared = parse(read('action/action.yml'))[heading.toLowerCase()];
  expect(firstColumn(section('docs/action.md', heading)).sort()).toEqual(Object.keys(declared).sort());
});

test('the page on pipelines lists exactly the built-in ones', () => {
  const listed = firstColumn(section('docs/pipelines.md', 'Built-in pipelines'));
  expect(listed).toEqual([...parseRepositoryConfig([]).pipelines.keys()].sort());
});

describe('commands', () => {
  const { commands } = createProgram('0', async () => {});

  test("the CLI's page lists exactly the commands of the built CLI", async () => {
    const { stdout } = await startNode('dist/cli.js', ['--help'], { env: cleanEnv() }).done;
    const built = [...stdout.split('Commands:')[1].matchAll(/^ {2}([a-z-]+)/gm)].map(([, name]) => name);
    expect([...firstColumn(section('docs/cli.md', 'Commands')), 'help'].sort()).toEqual(built.sort());
  });

  test('every command and flag that a page names exists', () => {
    const code = PARTS.filter(({ type, lang }) => type === 'inlineCode' || lang === 'sh' || lang === 'text');
    const uses = code.flatMap(({ where, value }) =>
      [...value.matchAll(/(?:^|(?:--|&&|npx) )\s*sluice ([a-z][\w-]*)([^#&\n]*)/gm)].map(([, name, rest]) => ({
        where,
        name,
        rest,
      })),
    );
    const unknown = uses.flatMap(({ where, name, rest }) => {
      const command = commands.find((each) => each.name() === name);
      if (!command) return [`${where} sluice ${name}`];
      const known = ['--help', ...command.options.map(({ long }) => long)];
      const flags = rest.match(/--[\w-]+/g) ?? [];
      return flags.filter((flag) => !known.includes(flag)).map((flag) => `${where} sluice ${name} ${flag}`);
    });
    expect(uses.length).toBeGreaterThan(commands.length);
    expect(unknown).toEqual([]);
  });

  test("the README's two commands set themselves up, then run the demo and these tests", () => {
    const { scripts } = JSON.parse(read('package.json'));
    expect(blocks('README.md', 'sh').map((line) => scripts[/^npm (?:run )?(\w+)$/.exec(line)?.[1]])).toEqual([
      'node scripts/set-up.js && node scripts/demo.js',
      'node scripts/set-up-tests.js test/contracts && vitest run',
    ]);
  });
});

test('the node type in CONTRIBUTING compiles, and judges a change', async () => {
  const copy = newFolder();
  for (const name of ['src', 'templates', 'package.json'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(realpathSync(join(ROOT, 'node_modules')), join(copy, 'node_modules'));
  const write = (path, text) => writeFileSync(join(copy, path), text);
  write('src/nodes/size-check.ts', blocks('CONTRIBUTING.md', 'ts')[0]);
  const catalogue = read('src/nodes/catalogue.ts').replace(' = [', ' = [sizeCheck,');
  write('src/nodes/catalogue.ts', `import { sizeCheck } from './size-check.ts';\n${catalogue}`);
  write(
    'tsconfig.json',
    JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), include: ['src/nodes/size-check.ts'] }),
  );

  const typed = await promisify(execFile)('tsc', [], { cwd: copy, env: cleanEnv() }).catch((error) => error);
  expect([typed.stdout, typed.code]).toEqual(['', undefined]);
  const bundling = { bundle: true, splitting: true, format: 'esm', platform: 'node', packages: 'external' } as const;
  await build({ ...bundling, absWorkingDir: copy, entryPoints: ['src/cli/main.ts'], outdir: 'dist' });

  const pipeline = 'nodes: [{ id: size, type: SizeCheck, config: { max_lines: 2 } }]';
  const repo = localRepo({ '.github/sluice/pipelines/size.yml': pipeline }, { 'a.txt': '1\n2\n3\n' });
  const cli = relative(ROOT, join(copy, 'dist/main.js'));
  const { code, stdout, stderr } = await startNode(cli, ['run', 'size', '--json'], { cwd: repo.root, env: repo.env })
    .done;
  expect(code, stderr).toBe(1);
  expect(JSON.parse(stdout).nodes).toMatchObject([{ id: 'size', status: 'failed', summary: '3 lines added' }]);
});
