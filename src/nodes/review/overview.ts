import { code } from '../../agent/untrusted.ts';
import { groupSections } from '../../context/build.ts';
import { abbreviateList } from '../../text/format.ts';
import { paragraphs } from '../brief.ts';
import type { NodeContext } from '../node-type.ts';
import { readScope, type Scope } from './scope.ts';

/** For a node that asks one question: as much of the scope as fits one prompt, and the names of the other files. */
export async function overviewOf(context: NodeContext<unknown>, scope: Scope = {}): Promise<string> {
  const { sources, sections, options } = await readScope(context, scope);
  const [first, ...rest] = await groupSections(sources, sections, options);
  const unseen = [...new Set(rest.flatMap((group) => group.sections.map((section) => section.path)))];
  if (unseen.length > 0)
    context.leaveOut(abbreviateList(unseen, 50), 'only named to the model, as they do not fit one prompt');
  return paragraphs(first?.text, unseen.length > 0 && code('more files, not shown here', unseen.join('\n')));
}
