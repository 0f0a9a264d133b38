import { wrapUntrusted } from '../../agent/untrusted.ts';
import { skippedResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { readImports } from '../../toolchain/imports.ts';
import { runTypeCheck, starterTsconfig } from '../../toolchain/typescript.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import { defineNode, type FullNodeContext } from '../node-context.ts';
import { booleanKey, enumKey, integerKey, stringKey, stringListKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs, sentences } from '../shared/prompt-parts.ts';
import { limitFiles, listSourceFiles, normalizeConfigPath } from '../shared/source-files.ts';
import { type DraftChange, generateEdit } from './shared/generate-edit.ts';
import { formatPathList, readFilesForPrompt } from './shared/prompt-files.ts';
import type { FailedValidation, OutputValidation } from './shared/repair.ts';
import { checkForWeakenedTests } from './shared/test-checks.ts';
import { scopeOfPaths } from './shared/write-scope.ts';

interface Config {
  source_dir: string;
  strict_mode: boolean;
  add_types: keyof typeof TYPING;
  preserve_jsdoc: boolean;
  generate_interfaces: boolean;
  handle_imports: boolean;
  tsconfig_update: boolean;
  file_extension: string;
  batch_size: number;
  skip_patterns: string[];
}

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

export const typeMigrator = defineNode<Config>({
  name: 'TypeMigrator',
  description:
    "Renames JavaScript files to TypeScript, has a model type them, and checks them with the repository's `tsc`.",
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  keys: {
    source_dir: stringKey('src/', 'The folder to migrate.'),
    strict_mode: booleanKey(false, 'Check with `--strict`, whatever tsconfig.json says.'),
    add_types: enumKey(Object.keys(TYPING), 'inferred', 'How many annotations to ask for.'),
    preserve_jsdoc: booleanKey(true, 'False asks the model to drop JSDoc that the types make redundant.'),
    generate_interfaces: booleanKey(true, 'Ask for named interfaces for shapes that recur.'),
    handle_imports: booleanKey(true, 'It may also edit the files that import a migrated one.'),
    tsconfig_update: booleanKey(
      true,
      'Write a tsconfig.json if there is none, and let the model edit it without loosening it.',
    ),
    file_extension: enumKey(
      ['.ts', '.tsx'],
      '.ts',
      'What `.js` becomes. `.jsx`, `.mjs` and `.cjs` take their own counterparts.',
    ),
    batch_size: integerKey(10, 'The most files in one run. Those that import the fewest others go first.'),
    skip_patterns: stringListKey([], 'Paths to leave as JavaScript. Tests and `*.config.*` files always are.'),
  },
  async run(context) {
    const { config } = context;
    requireModel(context);
    const files = context.workspace.files(context.tree);
    const all = new Set(await files.list());
    const sources = await listSourceFiles(context, { target: config.source_dir, ignore: config.skip_patterns });
    const renamed = (path: string): string =>
      path.replace(/\.js$/, config.file_extension).replace(/\.([cm]?)js(x?)$/, '.$1ts$2');
    const waiting = sources.filter((path) => renamed(path) !== path && !all.has(renamed(path)));
    if (waiting.length === 0) return skippedResult(`No JavaScript to migrate in ${config.source_dir}`);
    const imports = await readImports(
      files,
      [...all].filter((path) => /\.[cm]?[jt]sx?$/.test(path)),
    );
    const needs = new Map(waiting.map((path) => [path, 0]));
    for (const { from, to } of imports)
      if (needs.has(from) && needs.has(to)) needs.set(from, (needs.get(from) ?? 0) + 1);
    const batch = limitFiles(
      context,
      waiting.toSorted((a, b) => (needs.get(a) ?? 0) - (needs.get(b) ?? 0)),
      config.batch_size,
    );
    const targets = batch.map(renamed);
    const importers = imports
      .filter(({ from, to }) => batch.includes(to) && !batch.includes(from))
      .map(({ from }) => from);

    const compile = (tree: string, paths: string[]): ReturnType<typeof runTypeCheck> =>
      context.withFolder(
        (folder) => runTypeCheck(folder, context.workspace.files(tree), { paths, strict: config.strict_mode }),
        { tree },
      );
    const known = new Set((await compile(context.tree, [])).errors.map(({ key }) => key));
    const draft = await renameFiles(context, new Map(batch.map((path) => [path, renamed(path)])));
    const start = await compile(draft.tree(), targets);

    async function check(work: DraftChange): Promise<OutputValidation> {
      const fault =
        (await checkForSuppressions(work, new Map(batch.map((path) => [renamed(path), path])))) ??
        (await checkForWeakenedTests(work));
      if (fault) return fault;
      const { errors, checked } = await compile(work.tree, targets);
      const fresh = errors.filter(({ key }) => !known.has(key));
      if (fresh.length > 0) {
        const log = fresh.map(({ line }) => line).join('\n');
        return { fault: `tsc reports ${pluralize(fresh.length, 'error')}`, log, kind: 'command_failed' };
      }
      const unseen = targets.filter((path) => !checked.has(path));
      if (unseen.length > 0)
        return { fault: `tsc does not check ${abbreviateList(unseen)}: it is missing, or tsconfig.json leaves it out` };
      return {
        evidence: 'tsc finds no new error',
        data: { migrated: targets, remaining: waiting.length - batch.length },
      };
    }

    const allowed = [
      ...targets,
      ...(config.handle_imports ? new Set(importers) : []),
      ...(config.tsconfig_update ? ['tsconfig.json'] : []),
    ];
    const complaints = start.errors.filter(({ key }) => !known.has(key)).slice(0, 100);
    return generateEdit(context, {
      draft,
      system: paragraphs(
        SYSTEM_PROMPT,
        sentences(
          TYPING[config.add_types],
          config.preserve_jsdoc ? 'Keep every JSDoc comment.' : 'Drop JSDoc that only repeats the types.',
          config.generate_interfaces && 'Name an interface for each object shape that recurs.',
        ),
      ),
      prompt: paragraphs(
        formatPathList('the files to type', targets),
        complaints.length > 0 && wrapUntrusted('what tsc says now', complaints.map(({ line }) => line).join('\n')),
        await readFilesForPrompt(context, [...targets, 'tsconfig.json', 'package.json'], draft.tree()),
      ),
      scope: scopeOfPaths(allowed),
      validate: check,
      title: () => `Move ${pluralize(batch.length, 'file')} to TypeScript`,
      commitType: 'refactor',
    });
  },
});

async function renameFiles(context: FullNodeContext<Config>, names: Map<string, string>): Promise<TreeDraft> {
  const { config } = context;
  const draft = context.openDraft({ strict: true });
  const changes = new Map<string, Buffer | null>();
  for (const [from, to] of names) changes.set(from, null).set(to, (await draft.read(from)) ?? null);
  if (config.tsconfig_update && !(await draft.read('tsconfig.json'))) {
    const jsx = [...names.values()].some((path) => path.endsWith('x'));
    changes.set(
      'tsconfig.json',
      Buffer.from(starterTsconfig({ folder: normalizeConfigPath(config.source_dir), strict: config.strict_mode, jsx })),
    );
  }
  await draft.write(changes);
  return draft;
}

/** `origins` gives each migrated file's old path. */
async function checkForSuppressions(
  { paths, before, after }: DraftChange,
  origins: Map<string, string>,
): Promise<FailedValidation | undefined> {
  if ((await before.read('tsconfig.json')) && !(await after.read('tsconfig.json')))
    return { fault: 'it deletes tsconfig.json' };
  for (const path of paths) {
    const [old, now] = [await before.read(origins.get(path) ?? path), await after.read(path)];
    const gain = (pattern: RegExp): number =>
      (`${now}`.match(pattern)?.length ?? 0) - (`${old}`.match(pattern)?.length ?? 0);
    const isNewSettings = path === 'tsconfig.json' && !old;
    if (isNewSettings ? /"noCheck"/.test(`${now}`) : gain(SUPPRESSION) > 0 || gain(STRICT_OPTION) < 0)
      return { fault: `${path} silences the compiler` };
  }
  return undefined;
}
