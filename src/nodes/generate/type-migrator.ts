import { wrapUntrusted } from '../../agent/untrusted.ts';
import { groupBy } from '../../collections.ts';
import type { NodeResult } from '../../engine/result.ts';
import { skippedResult } from '../../engine/result.ts';
import { withDescendants } from '../../engine/run.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { readTextOrEmpty } from '../../toolchain/folder-view.ts';
import { type FileImport, readImports } from '../../toolchain/imports.ts';
import { runTypeCheck, starterTsconfig } from '../../toolchain/typescript.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { CommandContext, EditContext, NodeContext } from '../node-context.ts';
import { booleanKey, enumKey, globListKey, integerKey, keysOf, promptOnly, stringKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { formatPathList, paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { limitFiles, listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { findTestSuite, runTestSuite, type TestSuite } from '../test/test-suite.ts';
import {
  checkLintReadsTypeScript,
  checkTestsLoadTypeScript,
  checkTypePackages,
  lintMigration,
} from './migration-needs.ts';
import type { FailedValidation } from './shared/generate-edit.ts';
import { type DraftChange, generateEdit, type OutputValidation, scopeOfPaths } from './shared/generate-edit.ts';
import { checkForWeakenedTests, toFailedValidation } from './shared/test-checks.ts';

const SYSTEM_PROMPT = `You finish moving JavaScript files to TypeScript. They have been renamed already. Give them true types, \
taken from how values are made and used, and leave what the code does at run time as it is. Prefer \`unknown\` with a \
check to \`any\` or a cast. Never silence the compiler with a comment or a looser setting: that is refused.`;

const TYPING = {
  inferred: 'Annotate parameters and exports, and leave the rest to inference.',
  explicit: 'Annotate every parameter, return value and module-level variable.',
  minimal: 'Add only the types that the compiler demands.',
};

const SUPPRESSION = /@ts-(nocheck|ignore|expect-error)|"noCheck"|"(strict|noImplicit)\w*"\s*:\s*false/g;
const STRICT_OPTION = /"(strict|noImplicit|noUnchecked)\w*"\s*:\s*true/g;

const KEYS = {
  source_dir: stringKey('src/', 'The folder to migrate.'),
  strict_mode: booleanKey(false, 'Check with `--strict`, whatever tsconfig.json says.'),
  add_types: promptOnly(enumKey(keysOf(TYPING), 'inferred', 'How many annotations to ask for.')),
  preserve_jsdoc: promptOnly(
    booleanKey(true, 'If false, the model is asked to remove JSDoc that only repeats the types.'),
  ),
  generate_interfaces: promptOnly(
    booleanKey(true, 'Ask for named interfaces for object shapes that occur more than once.'),
  ),
  handle_imports: booleanKey(true, 'Allow the model to edit the files that import a migrated file.'),
  tsconfig_update: booleanKey(
    true,
    'Write a tsconfig.json if there is none, and allow the model to edit it without making it less strict.',
  ),
  file_extension: enumKey(
    ['.ts', '.tsx'],
    '.ts',
    'The new extension for `.js` files. `.jsx`, `.mjs` and `.cjs` become `.tsx`, `.mts` and `.cts`.',
  ),
  batch_size: integerKey(
    10,
    'The maximum number of files in one run. The files that import the fewest unmigrated files go first.',
  ),
  skip_patterns: globListKey([], 'Paths to leave as JavaScript. Tests and `*.config.*` files are always left.'),
};
type MigratorConfig = ConfigOf<typeof KEYS>;

export const typeMigrator = defineNode({
  name: 'TypeMigrator',
  description:
    "Renames JavaScript files to TypeScript, asks a model to add types, and checks them with the repository's `tsc` and tests. It calls no model if those cannot handle TypeScript.",
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  resultKeys: ['files', 'migrated', 'remaining'],
  keys: KEYS,
  canStartWork: async (context) => !('status' in (await prepareMigration(context))),
  async run(context) {
    const { config } = context;
    requireModel(context);

    const migration = await prepareMigration(context);
    if ('status' in migration) return migration;
    const { batch, remaining, oldPaths, importsOfBatch, manifest, draft, compile, existingErrors, errorsToFix, suite } =
      migration;
    const targets = [...oldPaths.keys()];

    async function validate(edit: DraftChange): Promise<OutputValidation> {
      const failed = (await checkForSuppressions(edit, oldPaths)) ?? (await checkForWeakenedTests(edit));
      if (failed) return failed;
      const { errors, checked } = await compile(edit.tree, targets);
      const newErrors = errors.filter(({ key }) => !existingErrors.has(key));
      if (newErrors.length > 0) {
        const log = newErrors.map(({ line }) => line).join('\n');
        return { problem: `tsc reports ${pluralize(newErrors.length, 'error')}`, log, kind: 'command_failed' };
      }
      const unchecked = targets.filter((path) => !checked.has(path));
      const cause = 'it is missing, or tsconfig.json leaves it out';
      if (unchecked.length > 0) return { problem: `tsc does not check ${abbreviateList(unchecked)}: ${cause}` };
      const tests = suite && (await runTestSuite(context, suite, edit.tree));
      if (tests?.outcome === 'failed') return toFailedValidation(tests);
      const lintFailure = suite && (await lintMigration(context, edit.tree));
      if (lintFailure) return lintFailure;
      return { evidence: 'tsc finds no new error', data: { migrated: targets, remaining } };
    }

    const allowed = [
      ...targets,
      ...(config.handle_imports ? new Set(importsOfBatch.map(({ from }) => from)) : []),
      ...(config.tsconfig_update ? ['tsconfig.json'] : []),
    ];
    const result = await generateEdit(context, {
      draft,
      system: SYSTEM_PROMPT,
      requirements: [
        TYPING[config.add_types],
        config.preserve_jsdoc ? 'Keep every JSDoc comment.' : 'Drop JSDoc that only repeats the types.',
        config.generate_interfaces && 'Name an interface for each object shape that recurs.',
      ],
      prompt: paragraphs(
        formatPathList('the files to type', targets),
        errorsToFix.length > 0 && wrapUntrusted('what tsc says now', errorsToFix.slice(0, 100).join('\n')),
        await readFilesForPrompt(context, [...targets, 'tsconfig.json', 'package.json'], draft.tree()),
      ),
      scope: scopeOfPaths(allowed),
      validate,
      title: () => `Move ${pluralize(batch.length, 'file')} to TypeScript`,
      commitType: 'refactor',
    });
    const manifestWords = new Set(manifest.split(/["\s]+(?:\.\/)?/));
    const named = batch.filter((path) => manifestWords.has(path));
    const warnings = named.length > 0 ? [`package.json still names ${abbreviateList(named)}, which it renames.`] : [];
    if (!('edited' in result)) return result;
    return { ...result, fixes: result.fixes?.map((fix) => ({ ...fix, migration: true, warnings })) };
  },
});

/** A batch of renamed files that is ready for the model. */
interface Migration {
  /** The files' paths before the rename. */
  batch: string[];
  /** How many files are left for later runs. */
  remaining: number;
  /** Maps each new path to its old path. */
  oldPaths: Map<string, string>;
  importsOfBatch: FileImport[];
  /** The text of package.json. */
  manifest: string;
  draft: TreeDraft;
  compile(tree: string, paths: string[]): ReturnType<typeof runTypeCheck>;
  existingErrors: Set<string>;
  errorsToFix: string[];
  suite?: TestSuite;
}

/** Does all the work that needs no model. Returns the node's result if there is nothing to migrate, or a need is unmet. */
async function prepareMigration(
  context: CommandContext & EditContext<MigratorConfig>,
): Promise<Migration | NodeResult> {
  const { config, files } = context;
  const allPaths = new Set(await files.list());
  const sources = await listSourceFiles(context, { target: config.source_dir, ignore: config.skip_patterns });
  const renamed = (path: string): string =>
    path.replace(/\.js$/, config.file_extension).replace(/\.([cm]?)js(x?)$/, '.$1ts$2');
  const candidates = sources.filter((path) => renamed(path) !== path && !allPaths.has(renamed(path)));
  if (candidates.length === 0) return skippedResult(`No JavaScript to migrate in ${config.source_dir}`);
  const scripts = [...allPaths].filter((path) => /\.[cm]?[jt]sx?$/.test(path));
  const imports = await readImports(files, scripts);
  const batch = limitFiles(context, sortByFewestImports(candidates, imports), config.batch_size);
  const targets = batch.map(renamed);
  const importsOfBatch = imports.filter(({ from, to }) => batch.includes(to) && !batch.includes(from));

  function compile(tree: string, paths: string[]): ReturnType<typeof runTypeCheck> {
    const options = { paths, strict: config.strict_mode };
    return context.withFolder((folder) => runTypeCheck(folder, context.workspace.files(tree), options), { tree });
  }
  const existingErrors = new Set((await compile(context.tree, [])).errors.map(({ key }) => key));
  const oldPaths = new Map(batch.map((path) => [renamed(path), path]));
  const manifest = await readTextOrEmpty(files, 'package.json');
  const hasNodeTypes = manifest.includes('"@types/node"');
  const draft = await renameFiles(context, oldPaths, hasNodeTypes);
  const listErrors = async (): Promise<string[]> =>
    (await compile(draft.tree(), targets)).errors.flatMap(({ key, line }) => (existingErrors.has(key) ? [] : line));
  let errorsToFix = await listErrors();
  const missingTypes = checkTypePackages(errorsToFix, hasNodeTypes);
  if (missingTypes) return missingTypes;

  const suite = await findLaterSuite(context);
  if (suite) {
    const moved = {
      tree: draft.tree(),
      newPaths: new Map(batch.map((path) => [path, renamed(path)])),
      imports: imports.filter(({ from, to }) => batch.includes(to) && (config.handle_imports || batch.includes(from))),
    };
    const loaded = await checkTestsLoadTypeScript(context, suite, moved);
    if ('failure' in loaded) return loaded.failure;
    await draft.write(loaded.edits);
    const lintFailure = await checkLintReadsTypeScript(context, { ...moved, tree: draft.tree() });
    if (lintFailure) return lintFailure;
    if (loaded.edits.size > 0) errorsToFix = await listErrors();
  }

  const remaining = candidates.length - batch.length;
  return { batch, remaining, oldPaths, importsOfBatch, manifest, draft, compile, existingErrors, errorsToFix, suite };
}

/** Returns the tests that a later node runs on the migrated files, and that would drop the migration if they fail. */
async function findLaterSuite(context: NodeContext): Promise<TestSuite | undefined> {
  const tester = withDescendants(context.run, [context.node]).find(({ checkKind }) => checkKind === 'tests');
  return tester && findTestSuite(context, tester.config);
}

/** Puts the files first that import the fewest other files of `paths`. */
function sortByFewestImports(paths: string[], imports: FileImport[]): string[] {
  const included = new Set(paths);
  const importsWithin = imports.filter(({ to }) => included.has(to));
  const importsByFile = groupBy(importsWithin, ({ from }) => from);
  const countOf = (path: string): number => importsByFile.get(path)?.length ?? 0;
  return paths.toSorted((a, b) => countOf(a) - countOf(b));
}

async function renameFiles(
  context: EditContext<MigratorConfig>,
  oldPaths: Map<string, string>,
  hasNodeTypes: boolean,
): Promise<TreeDraft> {
  const { config } = context;
  const draft = context.openDraft({ strict: true });
  const changes = new Map<string, Buffer | null>();
  for (const [to, from] of oldPaths) changes.set(from, null).set(to, (await draft.read(from)) ?? null);
  if (config.tsconfig_update && !(await draft.read('tsconfig.json'))) {
    const jsx = [...oldPaths.keys()].some((path) => path.endsWith('x'));
    const folder = normalizeConfigPath(config.source_dir);
    changes.set(
      'tsconfig.json',
      Buffer.from(starterTsconfig({ folder, strict: config.strict_mode, jsx, hasNodeTypes })),
    );
  }
  await draft.write(changes);
  return draft;
}

/** Rejects edits that silence the compiler. `oldPaths` maps each migrated file to its path before the rename. */
async function checkForSuppressions(
  { paths, before, after }: DraftChange,
  oldPaths: Map<string, string>,
): Promise<FailedValidation | undefined> {
  if ((await before.read('tsconfig.json')) && !(await after.read('tsconfig.json')))
    return { problem: 'it deletes tsconfig.json' };
  for (const path of paths) {
    const old = await before.read(oldPaths.get(path) ?? path);
    const now = await after.read(path);
    const increaseIn = (pattern: RegExp): number =>
      (`${now}`.match(pattern)?.length ?? 0) - (`${old}`.match(pattern)?.length ?? 0);
    const isNewTsconfig = path === 'tsconfig.json' && !old;
    if (isNewTsconfig ? /"noCheck"/.test(`${now}`) : increaseIn(SUPPRESSION) > 0 || increaseIn(STRICT_OPTION) < 0)
      return { problem: `${path} silences the compiler` };
  }
  return undefined;
}
