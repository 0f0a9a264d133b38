// What the repository has taught its reviewers. A guarded node takes none of it: a memory could talk it out of a finding.

import { createFileRedactor } from '../../agent/redaction.ts';
import { wrapUntrusted } from '../../agent/untrusted.ts';
import { type Finding, severityAtLeast } from '../../engine/findings/finding.ts';
import { isGuarded } from '../../insights/guards.ts';
import { findingKind } from '../../insights/run-records.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import type { PlanInsights } from '../../pipeline/plan/plan-insights.ts';
import { pluralize } from '../../text/format.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { NodeContext } from '../node-context.ts';
import type { Claim } from './prompts.ts';

const FILE_BYTES = 6000;

function lessonsOf({ run, node }: NodeContext): Pick<PlanInsights, 'memories' | 'quiet' | 'files'> {
  return (!isGuarded(node) && run.plan.insights) || { memories: [], quiet: [], files: [] };
}

/** For the system prompt: only writers can store a memory. */
export function memoryBrief(context: NodeContext): string | undefined {
  const lines = lessonsOf(context).memories.map(
    ({ id, text, stale }) =>
      `- ${id}${stale ? ' (the code has changed since, so check that it still holds)' : ''}: ${text}`,
  );
  if (lines.length === 0) return undefined;
  return `The maintainers asked you to remember these. If a finding rests on one, give its id as "memory".\n${lines.join('\n')}`;
}

/** The claim's message, with the memory that it rests on. An id that the model was not given cites nothing. */
export function withCitation(
  context: NodeContext,
  { message, memory: cited }: Pick<Claim, 'message' | 'memory'>,
): string {
  const memory = lessonsOf(context).memories.find(({ id }) => id === cited);
  return memory
    ? `${message} (From ${memory.stale ? 'stale ' : ''}memory ${memory.id}: “${truncateEnd(memory.text, 200)}”)`
    : message;
}

/** The files that the model keeps asking for, but for those that it is `shown` anyway. */
export async function usualFiles(context: NodeContext, shown: ReadonlySet<string>): Promise<string | undefined> {
  const files = context.workspace.files(context.tree);
  const texts: string[] = [];
  for (const path of lessonsOf(context).files) {
    if (shown.has(path) || matchesAnyGlob(path, context.configuration.ignore)) continue;
    const content = (await files.read(path).catch(() => undefined))?.toString();
    if (!content || content.includes('\0')) continue;
    texts.push(
      wrapUntrusted(
        'for reference',
        `${path}\n${truncateEnd((await createFileRedactor(path, content))(content), FILE_BYTES)}`,
      ),
    );
    context.note(`${path} is shown to the model, which keeps asking for it.`);
  }
  return texts.join('\n\n') || undefined;
}

/** Leaves out the kinds that writers keep dismissing, and names them. What fails the run, or has a second witness, stays. */
export function suppressFindings(context: NodeContext, findings: Finding[]): Finding[] {
  const { failOn } = context.run.plan;
  const quietened = new Set<Finding>();
  for (const kind of lessonsOf(context).quiet) {
    const own = findings.filter(
      (finding) =>
        findingKind(finding) === kind &&
        !finding.also &&
        (failOn === 'never' || !severityAtLeast(finding.severity, failOn)),
    );
    for (const finding of own) quietened.add(finding);
    const reason = `writers keep dismissing that kind; \`insights forget ${kind}\` brings it back`;
    if (own.length > 0) context.reportSkipped(pluralize(own.length, `${kind} finding`), reason);
  }
  return findings.filter((finding) => !quietened.has(finding));
}
