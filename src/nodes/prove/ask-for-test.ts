// Asks a model for a test that fails because of a claim.

import { type Static, Type } from '@sinclair/typebox';
import { threadPrompt } from '../../agent/thread-prompt.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import type { ReviewThread } from '../../engine/review-thread.ts';
import { readExcerpts, withPullRequestDiff } from '../fix/fix-prompts.ts';
import type { ModelContext } from '../node-context.ts';
import { askNodeModel } from '../shared/model.ts';
import { paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { createNodeReadTools, listAllChangedFiles } from '../shared/read-tools.ts';
import { PROOF_TEST_FIELDS, readExampleTest } from './proof-test.ts';

/** What to prove. At least one of the two is set. */
export interface Claim {
  /** What the maintainer wrote after the command. */
  text: string;
  thread?: ReviewThread;
}

const SYSTEM_PROMPT = `You check a claim from a code review with one test.

The test goes in a new file, in the repository's own framework, where its test command will find it. It states the correct \
behaviour, so that it fails if the claim is true and passes if the claim is false. It must load and run on the code as it \
is, and may fail only by an assertion or by the error that the claim reports. Call the real code, through what exists \
today. Do not write a fix. If the claim is wrong, or no test can show it, leave out "proof" and say why in "obstacle".
${UNTRUSTED_DATA_RULE}`;

const TEST_SCHEMA = Type.Object(PROOF_TEST_FIELDS);
const ANSWER_SCHEMA = Type.Object({ proof: Type.Optional(TEST_SCHEMA), obstacle: Type.Optional(Type.String()) });

export type ProofTest = Static<typeof TEST_SCHEMA>;

/** `command` is the test command. `discarded` is the model's earlier test, with the reason why it proves nothing. */
export async function askForTest(
  context: ModelContext,
  { text, thread }: Claim,
  { command, discarded }: { command: string; discarded?: string },
): Promise<Static<typeof ANSWER_SCHEMA>> {
  const { files } = context;
  const paths = thread ? [thread.path] : (await listAllChangedFiles(context)).map(({ path }) => path);
  const system = paragraphs(SYSTEM_PROMPT, await readGuidance(context, paths));
  const task = paragraphs(
    wrapUntrusted('the test command', command),
    await readExampleTest(files, paths[0] ?? ''),
    thread && (await readExcerpts(files, [{ path: thread.path, line: thread.line ?? 1 }])),
    thread && threadPrompt(thread),
    text ? wrapUntrustedProse('the claim to check', text) : 'Check the claim that this thread makes.',
    discarded && wrapUntrusted('your earlier test, and why it was discarded', discarded),
  );
  const question = { task: 'prove', system, tools: createNodeReadTools(context), maxTokens: 8192 };
  return withPullRequestDiff(context, paths, (pullRequest) =>
    askNodeModel(context, { ...question, prompt: paragraphs(pullRequest, task) }, ANSWER_SCHEMA),
  );
}
