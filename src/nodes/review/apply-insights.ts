// Applies what Sluice has learned about a repository to a review's prompts: memories and often requested files.

import { createFileRedactor } from '../../agent/redaction.ts';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { isGuarded } from '../../insights/guards.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import type { PlanInsights } from '../../pipeline/plan/plan.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import type { ModelFinding } from './model-answer.ts';

const MAX_FILE_BYTES = 6000;

/**
 * A guarded node, such as a security scan, gets no insights, because a memory could persuade its model to hide a
 * finding.
 */
export function insightsFor({ run, node }: NodeInputs): PlanInsights | undefined {
  return isGuarded(node) ? undefined : run.plan.insights;
}

/** The text is not wrapped as untrusted data, because only maintainers can store a memory. */
export function formatMemoryPrompt(context: NodeInputs): string | undefined {
  const lines = insightsFor(context)?.memories.map(
    ({ id, text, stale }) =>
      `- ${id}${stale ? ' (the code has changed since, so check that it still holds)' : ''}: ${text}`,
  );
  if (!lines?.length) return undefined;
  return `The maintainers asked you to remember these. If a finding rests on one, give its id as "memory".\n${lines.join('\n')}`;
}

/** Returns the finding's message, followed by the memory that it cites. An unknown memory id is ignored. */
export function addMemoryCitation(context: NodeInputs, { message, memory: memoryId }: ModelFinding): string {
  const memory = insightsFor(context)?.memories.find(({ id }) => id === memoryId);
  if (!memory) return message;
  return `${message} (From ${memory.stale ? 'stale ' : ''}memory ${memory.id}: “${truncateEnd(memory.text, 200)}”)`;
}

/** Returns prompt text with the files that the model often asks for, except those that the prompt already includes. */
export async function readOftenRequestedFiles(context: NodeContext, included: ReadonlySet<string>): Promise<string> {
  const texts: string[] = [];
  for (const path of insightsFor(context)?.files ?? []) {
    if (included.has(path) || matchesAnyGlob(path, context.configuration.ignore)) continue;
    const content = (await context.files.read(path).catch(() => undefined))?.toString();
    if (!content || content.includes('\0')) continue;
    const redact = await createFileRedactor(path, content);
    texts.push(wrapUntrusted('for reference', `${path}\n${truncateEnd(redact(content), MAX_FILE_BYTES)}`));
    context.note(`${path} is shown to the model, which keeps asking for it.`);
  }
  return paragraphs(...texts);
}
