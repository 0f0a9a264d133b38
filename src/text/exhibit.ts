import { list, quote } from './markdown.ts';

/** Headed lists, as Markdown. */
export function exhibitBody({ parts }: { parts: { heading: string; items: string[] }[] }): string {
  return parts
    .map(
      ({ heading, items }) =>
        `**${quote(heading)}**\n\n${list(
          items.map((item) => quote(item, 4000)),
          16_000,
        )}`,
    )
    .join('\n\n');
}

export function checklist(items: { id: string; title: string; state: string; detail?: string }[]): string {
  return list(
    items.map(({ id, title, state, detail }) => {
      const remark = state === 'running' || state === 'blocked' ? ` **${state}**` : '';
      return `[${state === 'done' ? 'x' : ' '}] ${quote(`${id}: ${title}`)}${remark}${detail ? ` — ${quote(detail)}` : ''}`;
    }),
  );
}
