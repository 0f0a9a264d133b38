import { posix } from 'node:path';
import { breaksCallers } from '../../context/breaking-changes.ts';
import { languageOf } from '../../context/languages.ts';
import { skippedResult } from '../../engine/result.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import { codeBlock } from '../../text/markdown.ts';
import { truncateEnd } from '../../text/plain.ts';
import { exportPatch } from '../../workspace/patches.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { NodeContext } from '../node-context.ts';
import { booleanKey, enumKey, integerKey, promptOnly, stringKey, stringListKey } from '../shared/config-keys.ts';
import { requireModel } from '../shared/model.ts';
import { formatPathList, paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { listSourceFiles } from '../shared/source-files.ts';
import { findPipelineSuite } from '../test/test-suite.ts';
import type { FailedValidation } from './shared/generate-edit.ts';
import { type DraftChange, generateEdit } from './shared/generate-edit.ts';
import { checkForWeakenedTests, checkTestsPass, runBaselineTests } from './shared/test-checks.ts';

const SYSTEM_PROMPT = `You refactor code: its structure changes, and what it does stays exactly as it is, errors and the order \
of effects included. Make only changes that a maintainer would thank you for: less repetition, a tangle made plain, a \
name that tells the truth. Do not fix bugs, add features, reformat, or add a layer with one user. Name any bug that you \
see in your reply. Search for every use of a name before you change it. If the code is fine, change nothing.`;

const KEYS = {
  refactor_scope: enumKey(
    ['targeted', 'module', 'full'],
    'targeted',
    '`targeted` refactors `target_path`, or the changed files if it is not set. `module` refactors their folders. `full` refactors all code.',
  ),
  target_path: stringKey(undefined, 'The file or folder to refactor.'),
  operations: promptOnly(
    stringListKey(undefined, 'The only kinds of refactoring to ask for, such as `extract-function`.'),
  ),
  preserve_public_api: booleanKey(
    true,
    'Reject a result in which an exported name is removed or takes different arguments.',
  ),
  max_changes_per_file: integerKey(10, 'The maximum number of hunks in one file.'),
  include_tests: booleanKey(true, 'Allow the model to adapt tests. It may never delete or disable a test.'),
  dry_run: booleanKey(false, 'Show the validated diff in the report, and make no patch.'),
};
type RefactorConfig = ConfigOf<typeof KEYS>;

export const refactorAgent = defineNode({
  name: 'RefactorAgent',
  description:
    'Asks a model to restructure code, and keeps the result only if the tests pass and the exported names are unchanged.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  resultKeys: ['files'],
  keys: KEYS,
  canStartWork: async (context) => (await findFilesInScope(context)).length > 0,
  async run(context) {
    const { config } = context;
    requireModel(context);
    const paths = await findFilesInScope(context);
    if (paths.length === 0) return skippedResult('No source file is in scope. Set target_path on this node');
    const suite = await findPipelineSuite(context);
    const { baseline, failure } = await runBaselineTests(context, suite);
    if (failure) return failure;

    const existing = new Set(await context.files.list());
    const inScope = new Set(paths);
    const folders = new Set(paths.map((path) => posix.dirname(path)));
    const isNewCode = (path: string): boolean =>
      !existing.has(path) && Boolean(languageOf(path)) && folders.has(posix.dirname(path));
    const result = await generateEdit(context, {
      system: SYSTEM_PROMPT,
      requirements: [
        config.operations && `Use only these refactorings: ${config.operations.join(', ')}.`,
        config.preserve_public_api && 'Every exported name stays in its file, with the same parameters.',
        `Change at most ${config.max_changes_per_file} separate places in a file.`,
      ],
      prompt: paragraphs(formatPathList('the files to refactor', paths), await readFilesForPrompt(context, paths)),
      scope: {
        allows: (path) => (isTestPath(path) ? config.include_tests : inScope.has(path) || isNewCode(path)),
        description: `the files to refactor, new source files beside them${config.include_tests ? ', and tests' : ''}`,
      },
      async validate(edit) {
        const failed = (await checkForWeakenedTests(edit)) ?? (await checkRefactorLimits(edit, config));
        if (failed) return failed;
        if (!suite || baseline?.outcome !== 'passed')
          return { evidence: 'untested, because no tests could validate it' };
        return checkTestsPass(context, suite, edit.tree);
      },
      title: (edit) => `Restructure ${abbreviateList(edit.paths, 2)}`,
      commitType: 'refactor',
      allowNoChange: true,
    });
    if (!config.dry_run || !('edited' in result)) return result;
    const diff = await exportPatch(context.workspace.repository, context.tree, result.edited);
    const log = paragraphs(result.log, codeBlock(truncateEnd(diff.toString(), 16_000), 'diff'));
    return { status: 'success', summary: `Dry run. ${result.summary}`, data: result.data, log, logIsDocument: true };
  },
});

async function findFilesInScope(context: NodeContext<RefactorConfig>): Promise<string[]> {
  const { refactor_scope: scope, target_path: target } = context.config;
  const paths = await listSourceFiles(context, { target, changed: scope !== 'full' && !target });
  if (scope !== 'module') return paths;
  const folders = new Set(paths.map((path) => posix.dirname(path)));
  return (await listSourceFiles(context)).filter((path) => folders.has(posix.dirname(path)));
}

async function checkRefactorLimits(
  { change, before, after }: DraftChange,
  config: RefactorConfig,
): Promise<FailedValidation | undefined> {
  const maxHunks = config.max_changes_per_file;
  for (const { path, previousPath = path, hunks } of change.files) {
    if (hunks.length > maxHunks)
      return { problem: `${path} is changed in ${hunks.length} places, and the limit is ${maxHunks}` };
    if (!config.preserve_public_api || isTestPath(path)) continue;
    const old = splitLines(await before.read(previousPath));
    const now = splitLines(await after.read(previousPath));
    if (breaksCallers(previousPath, old, now))
      return { problem: `an exported name of ${previousPath} is gone, or takes other arguments` };
  }
  return undefined;
}
