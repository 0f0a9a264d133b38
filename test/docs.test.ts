// Checks the manual against the product, so that its examples, links, commands and messages cannot become outdated.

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
import { readmeWorkflow } from '../scripts/readme-workflow.js';
import { parseRepositoryConfig } from '../src/authoring/repository-config.ts';
import { validatePipeline } from '../src/authoring/validate.ts';
import { readEvalSet } from '../src/cli/commands/eval/read-files.ts';
import { findRepository } from '../src/cli/local/repository.ts';
import { createProgram } from '../src/cli/program.ts';
import { loadTaskSpec } from '../src/pipeline/task-spec.ts';
import { workflowErrors } from './contracts/workflows.js';
import { file, lines } from './pipeline/samples.ts';
import { localRepo } from './support/cli.ts';
import { cleanEnv, newFolder, ROOT, startNode } from './support/processes.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

function listFiles(folder, extension, { recursive = true } = {}) {
  return readdirSync(join(ROOT, folder), { recursive, encoding: 'utf8' })
    .filter((name) => name.endsWith(extension))
    .map((name) => join(folder, name));
}

const withDescendants = (node) => [node, ...(node.children ?? []).flatMap(withDescendants)];

const PAGES = [...listFiles('.', '.md', { recursive: false }), ...listFiles('docs', '.md')];

/** Every element of every page, such as a heading, a link or a code block. `location` is "page:line". */
const ELEMENTS = PAGES.flatMap((page) =>
  withDescendants(fromMarkdown(read(page))).map((node) => ({
    ...node,
    page,
    location: `${page}:${node.position.start.line}`,
  })),
);

function codeBlocks(page, language) {
  return ELEMENTS.filter((element) => element.page === page && element.lang === language).map(({ value }) => value);
}

function headings(page) {
  return ELEMENTS.filter((element) => element.page === page && element.type === 'heading').map((each) => textOf(each));
}

/** Returns the names in code spans in the first column of the tables under a second-level heading. */
function namesInTable(page, heading) {
  const section = read(page).split(`\n## ${heading}\n`)[1].split('\n## ')[0];
  const firstCells = [...section.matchAll(/^\|(.*?)\|/gm)].map(([, cell]) => cell);
  return firstCells.flatMap((cell) => [...cell.matchAll(/`([\w-]+)/g)].map(([, name]) => name));
}

describe('YAML examples', () => {
  const PIPELINE_PATH = '.github/sluice/pipelines/example.yml';

  // An example can name its file in a comment on its first line.
  const examples = ELEMENTS.filter(({ lang }) => /^ya?ml$/.test(lang)).map((element) => ({
    ...element,
    path: /^# (\S+\.ya?ml)\n/.exec(element.value)?.[1],
  }));

  /** Returns a function that lists the errors that an editor would show with the published JSON schema. */
  function compileSchema(name) {
    const validate = new Ajv({ strict: false }).compile(JSON.parse(read(`schemas/${name}`)));
    return (text) => (validate(parse(text)) ? [] : validate.errors);
  }
  const pipelineSchemaErrors = compileSchema('pipeline.json');
  const configurationSchemaErrors = compileSchema('configuration.json');

  /** Loads an example together with the other pipelines on its page, because it may refer to them. */
  function loadExample({ page, path, value }) {
    const others = examples.filter((other) => other.page === page && other.path !== path);
    const pipelines = others.filter((other) => other.path?.includes('/pipelines/'));
    return parseRepositoryConfig([...pipelines.map((other) => file(other.path, other.value)), file(path, value)]);
  }

  async function pipelineErrors(example) {
    const config = loadExample(example);
    const pipeline = [...config.pipelines.values()].find((each) => each.file === example.path);
    return [...lines(await validatePipeline(config, pipeline)), ...pipelineSchemaErrors(example.value)];
  }

  /** Validates a list of nodes as a pipeline. A TestRunner replaces each dependency that the example does not show. */
  function nodeListErrors(example, shownNodes) {
    const dependencies = new Set(shownNodes.flatMap((node) => node.depends_on ?? []));
    const missing = [...dependencies].filter((id) => !shownNodes.some((node) => node.id === id));
    const nodes = [...missing.map((id) => ({ id, type: 'TestRunner' })), ...shownNodes];
    return pipelineErrors({ ...example, path: PIPELINE_PATH, value: stringify({ nodes }) });
  }

  /** Reads a file for `sluice eval` in a repository that has the files and refs that the example names. */
  async function evalCaseErrors({ value }, pullRequests) {
    const labels = pullRequests.flatMap(({ findings }) => findings);
    const repo = localRepo(
      Object.fromEntries(labels.flatMap(({ path }) => (path ? [[path, 'line\n'.repeat(100)]] : []))),
    );
    for (const ref of new Set(pullRequests.flatMap(({ base, head }) => [base, head]))) repo.git('tag', ref);
    repo.write({ 'cases.yml': value });
    const { cases } = await readEvalSet(join(repo.root, 'cases.yml'), () => findRepository(repo.root, repo.env));
    return cases.length > 0 ? [] : ['The file has no cases.'];
  }

  function taskErrors({ location, value }) {
    const { task, warnings } = loadTaskSpec(file(location, value));
    return task.description ? warnings : ['The task has no description.'];
  }

  /** Turns an excerpt of a workflow into a whole workflow. The excerpt shows steps, or only the Sluice step's inputs. */
  function completeWorkflow(excerpt) {
    const job = 'on: push\njobs:\n  sluice:\n    runs-on: ubuntu-latest\n    steps:';
    if (/^ +- uses:/.test(excerpt)) return `${job}\n${excerpt}`;
    return excerpt.replace(/^ +with:$/m, `${job}\n      - uses: OWNER/sluice/action@main\n$&`);
  }

  /** An example of no other kind is validated as a configuration, so that every example is checked. */
  function exampleErrors(example) {
    const { location, path, value } = example;
    if (/^ +with:$/m.test(value) && !/^jobs:$/m.test(value)) return workflowErrors(location, completeWorkflow(value));
    const data = parse(value);
    if (data.jobs) return workflowErrors(location, value);
    if (Array.isArray(data)) return nodeListErrors(example, data);
    if (data.pull_requests) return evalCaseErrors(example, data.pull_requests);
    if (data.task_spec) return taskErrors(example);
    if (data.nodes || data.composition) return pipelineErrors({ ...example, path: path ?? PIPELINE_PATH });
    return [...lines(loadExample({ ...example, path: '.github/sluice.yml' })), ...configurationSchemaErrors(value)];
  }

  test.each(examples)('$location has no error or warning', async (example) => {
    expect(await exampleErrors(example)).toEqual([]);
  });

  test.each([
    'cost_gate: {}',
    '- { id: a, type: Reviewer }',
    'jobs: {}',
    '      - uses: OWNER/sluice/action@main\n        with:\n          api-key: secret',
  ])('the check rejects the invalid example %j', async (value) => {
    expect(await exampleErrors({ location: 'example', value })).not.toEqual([]);
  });

  test('every code block names its language, so that no YAML example is missed', () => {
    const unnamed = ELEMENTS.filter(({ type, lang }) => type === 'code' && !lang);
    expect(unnamed.map(({ location }) => location)).toEqual([]);
  });

  test("the README's workflow is generated from the template. Run scripts/readme-workflow.js to update it", () => {
    expect(codeBlocks('README.md', 'yaml')[0]).toBe(readmeWorkflow().trimEnd());
  });
});

describe('links', () => {
  function urlsOf(element) {
    if (element.type === 'html') return [...element.value.matchAll(/(?:src|href)="(.*?)"/g)].map(([, url]) => url);
    return element.url === undefined ? [] : [element.url];
  }

  function anchorsOf(page) {
    const slugger = new GithubSlugger();
    return headings(page).map((heading) => slugger.slug(heading));
  }

  const relativeLinks = ELEMENTS.flatMap((element) =>
    urlsOf(element)
      .filter((url) => !/^\w+:/.test(url))
      .map((url) => {
        const { page, location } = element;
        const [path, anchor] = url.split('#');
        return { page, location, url, anchor, target: path ? join(dirname(page), path) : page };
      }),
  );

  test('every relative link and anchor resolves', () => {
    const broken = relativeLinks.filter(
      ({ target, anchor }) =>
        !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor)),
    );
    expect(relativeLinks.length).toBeGreaterThan(PAGES.length);
    expect(broken.map(({ location, url }) => `${location} ${url}`)).toEqual([]);
  });

  test('the README links to every page in docs/', () => {
    const linked = relativeLinks.filter(({ page }) => page === 'README.md').map(({ target }) => target);
    expect(listFiles('docs', '.md').filter((page) => !linked.includes(page))).toEqual([]);
  });
});

test.each(['Inputs', 'Outputs'])("the Action's reference lists exactly its %s", (heading) => {
  const declared = parse(read('action/action.yml'))[heading.toLowerCase()];
  expect(namesInTable('docs/reference/action.md', heading).sort()).toEqual(Object.keys(declared).sort());
});

test('the pipeline reference lists exactly the built-in pipelines', () => {
  const listed = namesInTable('docs/reference/pipelines.md', 'Built-in pipelines');
  expect(listed).toEqual([...parseRepositoryConfig([]).pipelines.keys()].sort());
});

describe('commands', () => {
  const program = createProgram('0', async () => {});

  test('the CLI reference lists exactly the commands of the built CLI', async () => {
    const { stdout } = await startNode('dist/cli.js', ['--help'], { env: cleanEnv() }).done;
    const built = [...stdout.split('Commands:')[1].matchAll(/^ {2}([a-z-]+)/gm)].map(([, name]) => name);
    expect([...namesInTable('docs/reference/cli.md', 'Commands'), 'help'].sort()).toEqual(built.sort());
  });

  test('every command and flag that a page names exists', () => {
    const code = ELEMENTS.filter(({ type, lang }) => type === 'inlineCode' || lang === 'sh' || lang === 'text');
    const uses = code.flatMap(({ location, value }) =>
      [...value.matchAll(/(?:^|(?:--|&&|npx) )\s*sluice ([a-z][\w-]*)([^#&\n]*)/gm)].map(([, name, args]) => ({
        location,
        name,
        args,
      })),
    );
    const unknown = uses.flatMap(({ location, name, args }) => {
      const command = program.commands.find((each) => each.name() === name);
      if (!command) return [`${location} sluice ${name}`];
      const known = ['--help', ...[...program.options, ...command.options].map(({ long }) => long)];
      const flags = args.match(/--[\w-]+/g) ?? [];
      return flags.filter((flag) => !known.includes(flag)).map((flag) => `${location} sluice ${name} ${flag}`);
    });
    expect(uses.length).toBeGreaterThan(program.commands.length);
    expect(unknown).toEqual([]);
  });

  test("the README's two commands install what they need, then run the demo and the tests", () => {
    const { scripts } = JSON.parse(read('package.json'));
    expect(codeBlocks('README.md', 'sh').map((line) => scripts[/^npm (?:run )?(\w+)$/.exec(line)?.[1]])).toEqual([
      'node scripts/set-up.js && node scripts/demo.js',
      'node scripts/set-up-tests.js test/contracts && vitest run',
    ]);
  });
});

// A heading on the troubleshooting page quotes a message in double quotes, with "…" for each part that varies.
describe('the troubleshooting page', () => {
  const messages = headings('docs/help/troubleshooting.md').flatMap((heading) => /"(.+)"/.exec(heading)?.[1] ?? []);

  // Comments and debug lines are excluded, because they could repeat a message that users no longer see.
  const sourceLines = listFiles('src', '.ts')
    .flatMap((path) => read(path).split('\n'))
    .filter((line) => !/^\s*(\/\/|\/\*|\*|debug\()/.test(line));

  /** Returns true if one line of the source contains all the fixed parts of the message, in order. */
  function occursInSource(message) {
    const parts = message.split('…').map((part) => part.trim().replace(/[.*+?^${}()|[\]\\]/g, '\\$&'));
    const pattern = new RegExp(parts.filter(Boolean).join('.*'));
    return sourceLines.some((line) => pattern.test(line));
  }

  test('quotes only messages that occur in the source', () => {
    expect(messages.length).toBeGreaterThan(30);
    expect(messages.filter((message) => !occursInSource(message))).toEqual([]);
  });

  test('the check rejects a message that has been reworded', () => {
    expect(occursInSource('… needs …, which is not installed')).toBe(true);
    expect(occursInSource('… needs …, which was never installed')).toBe(false);
  });
});

// Earlier versions of the manual used these words. docs/get-started/concepts.md has the terms to use instead.
test('no page uses a retired word, except in code', () => {
  const retiredWords = [
    'appraisals?',
    // An OIDC token's audience is a standard term.
    '(?<!issuer, )audiences?',
    'ceilings?',
    'confess(es|ed|ion)?',
    'entrances?',
    'exhibits?',
    'foreseen',
    'judges?',
    'keepers?',
    'mend(s|ed|ing)?',
    'obey(s|ed|ing)?',
    'passed over',
    'persistently',
    'quieten(s|ed|ing)?',
    'raisers?',
    'sceptic(s|al)?',
    'sightings?',
    'strangers?',
    'tend(s|ed|ing)?',
    'upheavals?',
    'upkeep',
    'void(s|ed)?',
    'writers?',
  ];
  const pattern = new RegExp(`\\b(${retiredWords.join('|')})\\b`, 'gi');
  const uses = ELEMENTS.filter(({ type }) => type === 'text' || type === 'html').flatMap(({ location, value }) =>
    (value.replace(/\s+/g, ' ').match(pattern) ?? []).map((word) => `${location} ${word}`),
  );
  expect(uses).toEqual([]);
});

test('the example node type compiles, and fails a change that is too large', async () => {
  // Follow the page's steps in a copy of the source.
  const copy = newFolder();
  for (const name of ['src', 'templates', 'package.json'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(realpathSync(join(ROOT, 'node_modules')), join(copy, 'node_modules'));
  const write = (path, text) => writeFileSync(join(copy, path), text);
  const page = 'docs/contributing/extending.md';
  const [nodePath] = /src\/nodes\/[\w/]*size-check\.ts/.exec(read(page));
  write(nodePath, codeBlocks(page, 'ts')[0]);
  const catalogue = read('src/nodes/catalogue.ts').replace(' = [', ' = [sizeCheck,');
  write('src/nodes/catalogue.ts', `import { sizeCheck } from './${relative('src/nodes', nodePath)}';\n${catalogue}`);
  write('tsconfig.json', JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), include: [nodePath] }));

  const typeCheck = await promisify(execFile)('tsc', [], { cwd: copy, env: cleanEnv() }).catch((error) => error);
  expect([typeCheck.stdout, typeCheck.code]).toEqual(['', undefined]);
  const bundling = { bundle: true, splitting: true, format: 'esm', platform: 'node', packages: 'external' } as const;
  await build({ ...bundling, absWorkingDir: copy, entryPoints: ['src/cli/main.ts'], outdir: 'dist' });

  const pipeline = 'nodes: [{ id: size, type: SizeCheck, config: { max_lines: 2 } }]';
  const repo = localRepo({ '.github/sluice/pipelines/size.yml': pipeline }, { 'a.txt': '1\n2\n3\n' });
  const cli = relative(ROOT, join(copy, 'dist/main.js'));
  const run = startNode(cli, ['run', 'size', '--json'], { cwd: repo.root, env: repo.env });
  const { code, stdout, stderr } = await run.done;
  expect(code, stderr).toBe(1);
  expect(JSON.parse(stdout).nodes).toMatchObject([{ id: 'size', status: 'failed', summary: '3 lines added' }]);
});
