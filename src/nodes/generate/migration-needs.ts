// Checks what a migration to TypeScript needs from the repository, before a model is paid for it.

import { isBuiltin } from 'node:module';
import { unique } from '../../collections.ts';
import { failedResult, type NodeResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { type FileImport, renameImports } from '../../toolchain/imports.ts';
import type { CommandContext, EditContext } from '../node-context.ts';
import { findLintFailure } from '../repair/broken-checks.ts';
import { runTestSuite, type TestSuite } from '../test/test-suite.ts';
import type { FailedValidation } from './shared/generate-edit.ts';

/** The files of one migration, after they have been renamed. */
export interface RenamedFiles {
  tree: string;
  /** Maps each old path to its new path. */
  newPaths: Map<string, string>;
  /** The imports of those files that may be changed. */
  imports: FileImport[];
}

const UNTYPED_PACKAGE = /error TS7016: Could not find a declaration file for module '((?:@[^/']+\/)?[^./'][^/']*)/;
const UNKNOWN_NAME = /error TS\d+: Cannot find (?:name|module) '([^']+)'/;
const NODE_GLOBALS = ['Buffer', '__dirname', '__filename'];
const TYPE_CHECK_THEN_TESTS = /^[^&;|]*\btsc\b[^&;|]*--noEmit[^&;|]*&&\s*(.+)$/;
const MENTIONS_TYPESCRIPT = /\bts[cx]?\b/;

/** Returns a failure if tsc's errors show that type packages are missing. A model cannot install them. */
export function checkTypePackages(errors: string[], hasNodeTypes: boolean): NodeResult | undefined {
  const packages = errors.flatMap((error) => {
    const untyped = UNTYPED_PACKAGE.exec(error)?.[1];
    if (untyped) return `@types/${untyped.replace(/^@(.+)\//, '$1__')}`;
    const name = UNKNOWN_NAME.exec(error)?.[1] ?? '';
    // A model can replace `module.exports` with an export, so that name alone needs no package.
    const isFromNode = name !== 'module' && (isBuiltin(name) || NODE_GLOBALS.includes(name));
    return isFromNode && !hasNodeTypes ? '@types/node' : [];
  });
  if (packages.length === 0) return undefined;
  const message = `The files cannot be type-checked without ${abbreviateList(unique(packages), 20)}. Add those types to the development dependencies, or migrate other files. No model was called.`;
  return failedResult({ kind: 'configuration', message }, { log: errors.join('\n') });
}

/**
 * Finds out whether the tests can load TypeScript, by running them on the renamed files with type checks turned off.
 * Returns the edits that the tests need, or else the failure with which the node must stop.
 */
export async function checkTestsLoadTypeScript(
  context: CommandContext & EditContext,
  suite: TestSuite,
  renamed: RenamedFiles,
): Promise<{ edits: Map<string, Buffer> } | { failure: NodeResult }> {
  const runWith = async (edits: Map<string, Buffer>): ReturnType<typeof runTestSuite> =>
    runTestSuite(context, suite, await withoutTypeChecks(context, renamed, edits));
  const first = await runWith(new Map());
  if (first.outcome !== 'failed') return { edits: new Map() };
  // Node.js and some test runners find a TypeScript file only by its own extension.
  const edits = await renameImportsOf(context, renamed);
  if (edits.size > 0 && (await runWith(edits)).outcome !== 'failed') return { edits };

  // In `tsc --noEmit && npm test`, the type check fails before the migration, but the tests after it can be judged alone.
  const [, testsAlone] = TYPE_CHECK_THEN_TESTS.exec(suite.replacement ?? '') ?? [];
  const tests = testsAlone ? { ...suite, command: testsAlone, replacement: testsAlone } : suite;
  const before = await runTestSuite(context, tests, context.tree);
  // A command that was written for the migrated code may need more than the new file names.
  const isForMigratedCode = suite.replacement !== undefined || MENTIONS_TYPESCRIPT.test(suite.command);
  if (before.outcome === 'failed' && isForMigratedCode) return { edits: new Map() };
  const message =
    before.outcome === 'failed'
      ? `The tests cannot check a migration, because even without it ${before.detail}. Fix that first.`
      : `The tests cannot load TypeScript: \`${suite.command}\` fails as soon as ${pluralize(renamed.newPaths.size, 'file is', 'files are')} renamed. Make that command compile with tsc first, or run it through a loader such as tsx.`;
  const { log } = before.outcome === 'failed' ? before : first;
  return { failure: failedResult({ kind: 'configuration', message: `${message} No model was called.` }, { log }) };
}

/**
 * Returns a failure if the lint command fails on the renamed files, both with and without type checks. Types cannot
 * correct that, and a later TestRunner would drop the migration for it.
 */
export async function checkLintReadsTypeScript(
  context: CommandContext & EditContext,
  renamed: RenamedFiles,
): Promise<NodeResult | undefined> {
  const failure = await lintMigration(context, renamed.tree);
  if (!failure || !(await lintMigration(context, await withoutTypeChecks(context, renamed, new Map()))))
    return undefined;
  const message = `As soon as the files are renamed, ${failure.problem}. Set the linter up for TypeScript first. No model was called.`;
  return failedResult({ kind: 'configuration', message }, { log: failure.log });
}

export async function lintMigration(context: CommandContext, tree: string): Promise<FailedValidation | undefined> {
  const failure = await findLintFailure(context, tree, { tree: context.tree, phrase: 'without the migration' });
  return failure && { problem: failure.summary, log: failure.details, kind: 'command_failed' };
}

async function withoutTypeChecks(
  context: EditContext,
  { tree, newPaths }: RenamedFiles,
  edits: Map<string, Buffer>,
): Promise<string> {
  const draft = context.openDraft({ strict: false, tree });
  await draft.write(edits);
  for (const path of newPaths.values()) {
    const text = `${await draft.read(path)}`.replace(/^(#!.*\n)?/, '$1// @ts-nocheck\n');
    await draft.write(new Map([[path, Buffer.from(text)]]));
  }
  return draft.tree();
}

/** Returns the new content of each file that imports a renamed file by its old extension. */
async function renameImportsOf(
  { workspace }: EditContext,
  { tree, newPaths, imports }: RenamedFiles,
): Promise<Map<string, Buffer>> {
  const edits = new Map<string, Buffer>();
  for (const path of unique(imports.map(({ from }) => newPaths.get(from) ?? from))) {
    const text = `${await workspace.files(tree).read(path)}`;
    const edited = renameImports(path, text, newPaths);
    if (edited !== text) edits.set(path, Buffer.from(edited));
  }
  return edits;
}
