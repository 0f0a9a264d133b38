// Asks a model for a test and a fix that would prove a finding. prove-findings.ts runs them.

import { type Static, Type } from '@sinclair/typebox';
import { askForData } from '../../agent/ask.ts';
import { createFileRedactor } from '../../agent/redaction.ts';
import { createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { fileRoleOf, moduleNameOf } from '../../context/file-roles.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { hashJson } from '../../hash.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import { EDIT_RULES_PROMPT, readFindingExcerpts, TEXT_EDITS_SCHEMA } from '../fix/model-fixes.ts';
import type { ModelContext } from '../node-context.ts';
import { loadModelSettings, requireModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';

const SYSTEM_PROMPT = `You prove a finding from a code review with one test, and mend it with one fix.

The test goes in a new file, in the repository's own framework, where its test command will find it. It must load and \
run on the code as it is, and fail there by an assertion or by the error that the finding reports. With your fix it must \
pass, and so must all the others. Call the real code, through what exists today. If no such test can be written, or the \
finding is wrong, leave out "proof" and say why in "obstacle".

The fix changes as little as mends the finding, and touches no test. ${EDIT_RULES_PROMPT}
${UNTRUSTED_DATA_RULE}`;

const PROOF_SCHEMA = Type.Object({
  test_path: Type.String(),
  test_name: Type.String({ minLength: 1, description: "The test's own name, as its runner prints it" }),
  test_content: Type.String({ minLength: 1, maxLength: 20_000 }),
  error: Type.Optional(Type.String({ description: 'If the bug throws: a part of the message, exactly' })),
  title: Type.String({ description: 'One short imperative line for the fix' }),
  edits: TEXT_EDITS_SCHEMA,
});

const ANSWER_SCHEMA = Type.Object({ proof: Type.Optional(PROOF_SCHEMA), obstacle: Type.Optional(Type.String()) });

/** The answer is cached for as long as the finding's file stays the same. `command` is the test command. */
export async function askForProof(context: ModelContext, finding: Finding, command: string) {
  const model = requireModel(context);
  const files = context.workspace.files(context.tree);
  const { instructions, temperature } = context.config;
  const system = paragraphs(SYSTEM_PROMPT, instructions);
  const { path, line, message, fingerprint } = finding;
  const object = (await files.entries()).get(path)?.object;
  const key = hashJson([model.model.provider, model.model.id, temperature, system, command, fingerprint, object], 24);
  const cached = context.cache.get(key) as Static<typeof ANSWER_SCHEMA> | undefined;
  if (cached) {
    context.note(`The attempt to prove ${path}:${line} is reused, at no cost.`);
    return cached;
  }
  const prompt = paragraphs(
    wrapUntrusted('the test command', command),
    await readExampleTest(files, path),
    await readFindingExcerpts(files, [finding]),
    wrapUntrusted('finding to prove', JSON.stringify({ path, line, message })),
  );
  const question = { system, prompt, ...(await loadModelSettings(context, createReadTools(files), 8192)) };
  const answer = await askForData(model, question, ANSWER_SCHEMA);
  context.cache.set(key, answer);
  return answer;
}

/**
 * Shows the model the repository's test style. It prefers a test of the same module to any test in the same language.
 */
async function readExampleTest(files: Files, path: string): Promise<string | undefined> {
  const extension = (name: string) => name.split('.').at(-1);
  const isCandidate = (name: string) => fileRoleOf(name) === 'test' && extension(name) === extension(path);
  const tests = (await files.list()).filter(isCandidate);
  const example = tests.find((name) => moduleNameOf(name) === moduleNameOf(path)) ?? tests[0];
  const content = example && (await files.read(example).catch(() => undefined))?.toString();
  if (!example || !content) return undefined;
  const redact = await createFileRedactor(example, content);
  return wrapUntrusted(`the start of an existing test, ${example}`, truncateEnd(redact(content), 3000));
}
