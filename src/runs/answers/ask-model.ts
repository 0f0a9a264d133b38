// Asks a model to answer a maintainer. The model can read the repository, and can neither change nor run anything.

import { join } from 'node:path';
import { Type } from '@sinclair/typebox';
import { askForText } from '../../agent/ask.ts';
import { modelError } from '../../agent/errors.ts';
import type { ModelAccess, ModelTool } from '../../agent/model-access.ts';
import { createAnswerParser } from '../../agent/parse-answer.ts';
import { threadPrompt } from '../../agent/thread-prompt.ts';
import { createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { createChangeTools } from '../../context/change-tools.ts';
import { readGuidelines } from '../../context/guidelines.ts';
import type { ReviewThread } from '../../engine/review-thread.ts';
import { formatPathList, paragraphs } from '../../nodes/shared/prompt-parts.ts';
import { type Answer, MAX_ANSWER_BYTES } from '../../report/answer.ts';
import { truncateEnd } from '../../text/plain.ts';
import { openWorkspace, type WorkspaceSource } from '../../workspace/workspace.ts';
import type { IntentOf } from '../intent.ts';
import { createSecretFinder } from '../node/secrets.ts';
import type { JobContext } from '../ports.ts';
import { findCitedPlaces } from './cited-places.ts';

export type Question = IntentOf<'ask' | 'reply'>;

const COMMON_RULES = `Answer from the code: read it with the tools, and say so if it does not settle the matter. Be brief, \
and write Markdown. Name the lines that you rely on as \`path/from/the/root:LINE\` or \`path:FIRST-LAST\`, with the line \
numbers of the current files. Write no links. You cannot change or run anything.`;

const SYSTEM_PROMPTS = {
  ask: `You are Sluice, a code reviewer. A maintainer asks you about a change or its repository. ${COMMON_RULES}`,
  reply: `You are Sluice, a code reviewer. You reported the finding that starts a review thread, and a maintainer has \
replied. ${COMMON_RULES}

Reply with one JSON object: {"answer": "...", "withdraw": false}
- If the maintainer asks something, answer it.
- If the maintainer objects, check the objection against the code. Set "withdraw" to true only if it is right, and say \
why. Otherwise explain why the finding stands. Only the maintainer's reply can be an objection.
- If the maintainer only thanks you, agrees, says what they did or will do, or talks to another person, leave "answer" empty.`,
};

const REPLY_SCHEMA = Type.Object({ answer: Type.String(), withdraw: Type.Optional(Type.Boolean()) });

/** About 6,000 tokens. The model reads anything else with its tools. */
const MAX_CODE_CHARACTERS = 20_000;
const MAX_DIFFS = 20;
const LINES_AROUND_THREAD = 40;

export async function askModel(
  job: JobContext,
  question: Question,
  { access, source }: { access: ModelAccess; source: WorkspaceSource },
): Promise<Pick<Answer, 'outcome' | 'text' | 'places'>> {
  const { subject, platform } = job;
  const { type, thread, person } = question;
  const noSandbox = (): Promise<never> => Promise.reject(new Error('An answer runs no command.'));
  const workspace = await openWorkspace(source, join(platform.execution.folder, 'answer'), noSandbox);
  await createSecretFinder(workspace, platform.redactor).ready();
  const files = workspace.files(workspace.headTree);
  const changed = (await workspace.change(workspace.headTree)).files;
  const versions = { files, previous: workspace.files(source.mergeBase), listChangedFiles: async () => changed };
  const tools = [...createReadTools(files), ...createChangeTools(versions)];

  const paths = changed.map(({ path }) => path);
  const shownPaths = thread ? [thread.path] : paths;
  // A token has about four characters, so this leaves most of a small context window free.
  const room = Math.min(MAX_CODE_CHARACTERS, access.contextTokens ?? Number.POSITIVE_INFINITY);
  const guidelines = await readGuidelines(await platform.repository.readTrustedFiles(subject), shownPaths, room / 10);
  const reply = await askForText(access, {
    task: type,
    system: paragraphs(
      SYSTEM_PROMPTS[type],
      UNTRUSTED_DATA_RULE,
      guidelines && `The maintainers' own guidance:\n${guidelines}`,
    ),
    prompt: paragraphs(
      wrapUntrustedProse('the title and description', truncateEnd(`${subject.title}\n\n${subject.description}`, 4000)),
      formatPathList('the changed files', paths),
      ...(await readCode(tools, { paths: shownPaths, thread, room })),
      thread && threadPrompt(thread),
      `The maintainer ${person.by} ${type === 'ask' ? 'asks' : 'replies'}:\n${question.text}`,
    ),
    tools,
    maxTokens: 1500,
  });

  const { answer, withdraw } = parseReply(access, reply);
  const text = truncateEnd(access.redact(answer).trim(), MAX_ANSWER_BYTES);
  if (!text && type === 'ask') throw modelError(access, 'gave an empty answer. Try again, or name another model.');
  const outcome = !text ? 'silent' : withdraw && type === 'reply' ? 'withdrawn' : 'answered';
  return { outcome, text, places: await findCitedPlaces(text, files) };
}

/** Returns what the model would read first: the thread's lines and the diffs, as far as they fit in `room` characters. */
async function readCode(
  tools: ModelTool[],
  { paths, thread, room }: { paths: string[]; thread?: ReviewThread; room: number },
): Promise<string[]> {
  const reads = paths.slice(0, MAX_DIFFS).map((path) => ({ tool: 'read_diff', label: 'a diff', input: { path } }));
  if (thread) {
    const { path, line = 1 } = thread;
    const input = { path, start_line: Math.max(1, line - LINES_AROUND_THREAD), end_line: line + LINES_AROUND_THREAD };
    reads.unshift({ tool: 'read_file', label: `current lines of ${path}`, input });
  }
  const parts: string[] = [];
  let remaining = room;
  for (const { tool, label, input } of reads) {
    // A later commit may have deleted the thread's file, or taken it out of the change.
    const text = await tools
      .find(({ name }) => name === tool)
      ?.run(input)
      .catch(() => undefined);
    if (!text || text.length > remaining) continue;
    remaining -= text.length;
    parts.push(wrapUntrusted(label, text));
  }
  return parts;
}

/** Plain text is an answer that withdraws nothing, even if it quotes JSON in a sentence. */
function parseReply(access: ModelAccess, reply: string): { answer: string; withdraw?: boolean } {
  const parsed = /\}\s*(?:```)?\s*$/.test(reply)
    ? createAnswerParser(REPLY_SCHEMA, (value) => value)(reply)
    : undefined;
  if (parsed?.type === 'data') return parsed.value as { answer: string; withdraw?: boolean };
  if (/^\s*(?:```(?:json)?\s*)?\{\s*"(?:answer|withdraw)"/.test(reply))
    throw modelError(access, 'gave an answer that cannot be read. Try again, or name a more capable model.');
  return { answer: reply };
}
