import { type CodeDefinition, definitionChain, MAX_DEFINITION_DEPTH } from './definitions.ts';
import { COMMENT_LINE, MAX_LINE_LENGTH } from './lines.ts';

const FUNCTION_HEADER = /\b(?!(?:if|for|foreach|while|switch|catch|return)\b)([A-Za-z_]\w*) ?\(/;
const TYPE_HEADER = /\b(?:class|struct|interface|enum|namespace|module|object|trait) (\w+)/;

/** The structure that indentation gives to any language: a line, and the deeper ones below it. */
export function findIndentedBlocks(lines: readonly string[]): CodeDefinition[] {
  const blocks: CodeDefinition[] = [];
  const open: { block: CodeDefinition; indent: number }[] = [];
  let previous: { line: number; indent: number; text: string } | undefined;
  for (const [index, text] of lines.entries()) {
    const indent = text.search(/\S/);
    if (indent === -1 || text.trim() === '{' || COMMENT_LINE.test(text)) continue;
    const closes = /^\s*([}\])]|(end|fi|done|esac)\b)/.test(text);
    for (let top = open.at(-1); top && top.indent >= indent; top = open.at(-1)) {
      top.block.end = closes && top.indent === indent ? index + 1 : (previous?.line ?? index);
      open.pop();
    }
    if (previous && indent > previous.indent && open.length < MAX_DEFINITION_DEPTH) {
      const { line } = previous;
      const parent = open.at(-1)?.block;
      const header = previous.text.slice(0, MAX_LINE_LENGTH);
      const type = TYPE_HEADER.exec(header)?.[1];
      const name = type ?? FUNCTION_HEADER.exec(header)?.[1] ?? '';
      const local = parent !== undefined && (parent.local || parent.kind !== 'type');
      const kind = type ? 'type' : name ? 'function' : 'value';
      const block: CodeDefinition = {
        name,
        kind,
        start: line,
        line,
        signatureEnd: line,
        end: lines.length,
        parent,
        local,
      };
      blocks.push(block);
      open.push({ block, indent: previous.indent });
    }
    previous = { line: index + 1, indent, text };
  }
  return blocks;
}

/** The sections of Markdown or reStructuredText. */
export function findHeadings(lines: readonly string[]): CodeDefinition[] {
  const found: CodeDefinition[] = [];
  const levels = new Map<CodeDefinition, number>();
  let fenced = false;
  for (const [index, text] of lines.entries()) {
    if (/^\s*```/.test(text)) fenced = !fenced;
    const underline = /^\S/.test(text) ? /^([=-])\1{3,}$/.exec(lines[index + 1] ?? '')?.[1] : undefined;
    const level = underline ? '=-'.indexOf(underline) + 1 : /^#{1,6}(?= )/.exec(text)?.[0].length;
    if (fenced || !level) continue;
    const open = definitionChain(found.at(-1));
    for (const section of open) if ((levels.get(section) ?? 0) >= level) section.end = index;
    const parent = open.findLast((section) => section.end > index);
    const line = index + 1;
    const place = { start: line, line, signatureEnd: line, end: lines.length };
    const section: CodeDefinition = { name: '', kind: 'type', ...place, parent, local: false };
    found.push(section);
    levels.set(section, level);
  }
  return found;
}
