import { wrapUntrusted } from '../../agent/untrusted.ts';
import { groupSections } from '../../context/build.ts';
import { abbreviateList } from '../../text/format.ts';
import type { NodeContext } from '../node-context.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { type ReviewScope, readScope } from './scope.ts';

/** For a node that asks one question: as much of the scope as fits one prompt, and the names of the other files. */
export async function readScopeOverview(context: NodeContext, scope: ReviewScope = {}): Promise<string> {
  const { sources, sections, options } = await readScope(context, scope);
  const [first, ...rest] = await groupSections(sources, sections, options);
  const unseen = [...new Set(rest.flatMap((group) => group.sections.map((section) => section.path)))];
  if (unseen.length > 0)
    context.reportSkipped(abbreviateList(unseen, 50), 'only named to the model, as they do not fit one prompt');
  return paragraphs(first?.text, unseen.length > 0 && wrapUntrusted('more files, not shown here', unseen.join('\n')));
}
