// What nodes put before people beside findings and patches: a plan, a checklist, a set of criteria.
import type { Attachment, NodeProgress } from '../engine/result.ts';
import type { NodeState } from '../engine/run.ts';
import { renderAttachmentBody, renderChecklist } from '../text/attachment.ts';
import { detailsBlock, inlineCode } from '../text/markdown.ts';
import { oneLine } from '../text/plain.ts';
import { mermaidGraph } from './markdown/graph.ts';

/** An exhibit that was put to a person is folded once they have answered. */
export function attachmentSections(nodes: NodeState[]): string[] {
  const answered = nodes.some((node) => node.result?.approved);
  return nodes.flatMap(({ id, result, progress }) => {
    const { attachment } = result ?? {};
    const graph = attachment?.graph && mermaidGraph(attachment.graph);
    return [
      ...(attachment
        ? [
            detailsBlock(attachment.title, [renderAttachmentBody(attachment), graph].filter(Boolean).join('\n\n'), {
              open: !(attachment.digest && answered),
            }),
          ]
        : []),
      ...(progress ? [`**${inlineCode(id)}**\n\n${renderChecklist(progress.items)}`] : []),
    ];
  });
}

const MARKS: Record<NodeProgress['items'][number]['state'], string> = {
  pending: '[ ]',
  running: '[>]',
  done: '[x]',
  blocked: '[!]',
};

/** The same for a terminal, as titles with their lines. */
export function attachmentTexts(nodes: NodeState[]): [title: string, lines: string[]][] {
  const linesOf = ({ parts }: Attachment): string[] =>
    parts.flatMap(({ heading, items }) => [heading, ...items.map((item) => `  ${oneLine(item)}`)]);
  return nodes.flatMap(({ id, result, progress }): [string, string[]][] => [
    ...(result?.attachment
      ? [[oneLine(result.attachment.title), linesOf(result.attachment)] as [string, string[]]]
      : []),
    [
      id,
      (progress?.items ?? []).map(({ id: item, title, state, detail }) =>
        oneLine(`${MARKS[state]} ${item}: ${title}${detail ? ` — ${detail}` : ''}`),
      ),
    ],
  ]);
}
