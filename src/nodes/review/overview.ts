import { wrapUntrusted } from '../../agent/untrusted.ts';
import { unique } from '../../collections.ts';
import { groupSections } from '../../context/build.ts';
import { abbreviateList } from '../../text/format.ts';
import type { NodeContext } from '../node-context.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { type ReviewScope, readScope } from './scope.ts';

/**
 * For a node that makes one model request. Returns as much of the scope as fits in one prompt, and names the other
 * files.
 */
export async function readScopeOverview(context: NodeContext, scope: ReviewScope = {}): Promise<string> {
  const { sources, sections, options } = await readScope(context, scope);
  const [first, ...rest] = await groupSections(sources, sections, options);
  const omitted = unique(rest.flatMap((group) => group.sections.map((section) => section.path)));
  if (omitted.length === 0) return paragraphs(first?.text);
  context.reportSkipped(abbreviateList(omitted, 50), 'only named to the model, as they do not fit one prompt');
  return paragraphs(first?.text, wrapUntrusted('more files, not shown here', omitted.join('\n')));
}
