// What a model offers as proof of a finding: a test and a fix, as data. It runs nothing and changes nothing.

import { createHash } from 'node:crypto';
import { askForData } from '../../agent/ask.ts';
import type { TextEdit } from '../../agent/edits.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { createFileRedactor } from '../../agent/redaction.ts';
import { createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { fileRoleOf, moduleNameOf } from '../../context/file-roles.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import { EDIT_RULES, EDITS, excerpts } from '../fix/model-fixes.ts';
import type { ModelContext } from '../node-context.ts';
import { loadModelSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';

const PROVER = `You prove a finding from a code review with one test, and mend it with one fix.

The test goes in a new file, in the repository's own framework, where its test command will find it. It must load and \
run on the code as it is, and fail there by an assertion or by the error that the finding reports. With your fix it must \
pass, and so must all the others. Call the real code, through what exists today. If no such test can be written, or the \
finding is wrong, leave out "proof" and say why in "obstacle".

The fix changes as little as mends the finding, and touches no test. ${EDIT_RULES}
${UNTRUSTED_DATA_RULE}`;

export interface OfferedProof {
  test_path: string;
  test_name: string;
  test_content: string;
  error?: string;
  title: string;
  edits: TextEdit[];
}

interface Answer {
  proof?: OfferedProof;
  obstacle?: string;
}

const ANSWER: Schema = {
  type: 'object',
  properties: {
    proof: {
      type: 'object',
      required: ['test_path', 'test_name', 'test_content', 'title', 'edits'],
      properties: {
        test_path: { type: 'string' },
        test_name: { type: 'string', minLength: 1, description: "The test's own name, as its runner prints it" },
        test_content: { type: 'string', minLength: 1, maxLength: 20_000 },
        error: { type: 'string', description: 'If the bug throws: a part of the message, exactly' },
        title: { type: 'string', description: 'One short imperative line for the fix' },
        edits: EDITS,
      },
    },
    obstacle: { type: 'string' },
  },
};

/** Remembered for as long as the finding's file stays the same. The tests are run afresh each time. */
export async function askForProof(
  context: ModelContext,
  model: ModelAccess,
  { finding, command }: { finding: Finding; command: string },
): Promise<Answer> {
  const files = context.workspace.files(context.tree);
  const { instructions, temperature } = context.config;
  const system = paragraphs(PROVER, instructions);
  const { path, line, message, fingerprint } = finding;
  const object = (await files.entries()).get(path)?.object;
  const inputs = [model.model.provider, model.model.id, temperature, system, command, fingerprint, object];
  const key = createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 24);
  const known = context.cache.get(key) as Answer | undefined;
  if (known) {
    context.note(`The attempt to prove ${path}:${line} is reused, at no cost.`);
    return known;
  }
  const prompt = paragraphs(
    wrapUntrusted('the test command', command),
    await nearestTest(files, path),
    await excerpts(files, [finding]),
    wrapUntrusted('finding to prove', JSON.stringify({ path, line, message })),
  );
  const question = { system, prompt, ...(await loadModelSettings(context, createReadTools(files), 8192)) };
  const answer = await askForData<Answer>(model, question, ANSWER);
  context.cache.set(key, answer);
  return answer;
}

/** An example of the framework and the layout: a test of the same module, or else one in the same language. */
async function nearestTest(files: Files, path: string): Promise<string | undefined> {
  const extension = (name: string): string | undefined => name.split('.').at(-1);
  const tests = (await files.list()).filter(
    (name) => fileRoleOf(name) === 'test' && extension(name) === extension(path),
  );
  const example = tests.find((name) => moduleNameOf(name) === moduleNameOf(path)) ?? tests[0];
  const content = example && (await files.read(example).catch(() => undefined))?.toString();
  if (!example || !content) return undefined;
  return wrapUntrusted(
    `the start of an existing test, ${example}`,
    truncateEnd((await createFileRedactor(example, content))(content), 3000),
  );
}
