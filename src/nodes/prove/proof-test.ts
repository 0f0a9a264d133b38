// The test that a model writes as a proof: its fields in the model's answer, and where it may be placed.

import { Type } from '@sinclair/typebox';
import { createFileRedactor } from '../../agent/redaction.ts';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { fileRoleOf, moduleNameOf } from '../../context/file-roles.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';

/** The limit for one test run, unless the pipeline's TestRunner sets one. The bug may be an endless loop. */
export const PROOF_TIMEOUT_MS = 600_000;

export const PROOF_TEST_FIELDS = {
  test_path: Type.String(),
  test_name: Type.String({ minLength: 1, description: "The test's own name, as its runner prints it" }),
  test_content: Type.String({ minLength: 1, maxLength: 20_000 }),
  error: Type.Optional(Type.String({ description: 'If the bug throws: a part of the message, exactly' })),
};

export async function isNewTestFile(files: Files, path: string): Promise<boolean> {
  return isTestPath(path) && !/(^|\/)conftest\.py$/.test(path) && !(await files.list()).includes(path);
}

/**
 * Shows the model the repository's test style. It prefers a test of the same module to any test in the same language.
 */
export async function readExampleTest(files: Files, path: string): Promise<string | undefined> {
  const extension = (name: string) => name.split('.').at(-1);
  const isCandidate = (name: string) => fileRoleOf(name) === 'test' && extension(name) === extension(path);
  const tests = (await files.list()).filter(isCandidate);
  const example = tests.find((name) => moduleNameOf(name) === moduleNameOf(path)) ?? tests[0];
  const content = example && (await files.read(example).catch(() => undefined))?.toString();
  if (!example || !content) return undefined;
  const redact = await createFileRedactor(example, content);
  return wrapUntrusted(`the start of an existing test, ${example}`, truncateEnd(redact(content), 3000));
}
