import { bulletList, escapeAndTruncate } from './markdown.ts';

/** Headed lists, as Markdown. */
export function renderAttachmentBody({ parts }: { parts: { heading: string; items: string[] }[] }): string {
  return parts
    .map(
      ({ heading, items }) =>
        `**${escapeAndTruncate(heading)}**\n\n${bulletList(
          items.map((item) => escapeAndTruncate(item, 4000)),
          16_000,
        )}`,
    )
    .join('\n\n');
}

export function renderChecklist(items: { id: string; title: string; state: string; detail?: string }[]): string {
  return bulletList(
    items.map(({ id, title, state, detail }) => {
      const remark = state === 'running' || state === 'blocked' ? ` **${state}**` : '';
      return `[${state === 'done' ? 'x' : ' '}] ${escapeAndTruncate(`${id}: ${title}`)}${remark}${detail ? ` — ${escapeAndTruncate(detail)}` : ''}`;
    }),
  );
}
