// Renders a node's attachment and its progress as Markdown.
import { bulletList, escapeAndTruncate } from './markdown.ts';

/** Renders each part as a bold heading followed by a list. */
export function renderAttachmentBody({ parts }: { parts: { heading: string; items: string[] }[] }): string {
  const sections = parts.map(({ heading, items }) => {
    const escaped = items.map((item) => escapeAndTruncate(item, 4000));
    return `**${escapeAndTruncate(heading)}**\n\n${bulletList(escaped, 16_000)}`;
  });
  return sections.join('\n\n');
}

export function renderChecklist(items: { id: string; title: string; state: string; detail?: string }[]): string {
  const lines = items.map(({ id, title, state, detail }) => {
    const status = state === 'running' || state === 'blocked' ? ` **${state}**` : '';
    const suffix = detail ? ` — ${escapeAndTruncate(detail)}` : '';
    return `[${state === 'done' ? 'x' : ' '}] ${escapeAndTruncate(`${id}: ${title}`)}${status}${suffix}`;
  });
  return bulletList(lines);
}
