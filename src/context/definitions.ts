// The definitions in a file, and how to find them in a file that has no tree-sitter grammar.

import { COMMENT_LINE, MAX_LINE_LENGTH } from './lines.ts';

/** A function, type or value. In a file with no grammar, it is a heading or an indented block. Lines count from 1. */
export interface CodeDefinition {
  /** Empty for an anonymous function, and for a block that has no name. */
  name: string;
  kind: 'function' | 'type' | 'value';
  /** The first line of its comment or decorators. */
  start: number;
  /** The first line of the definition itself. */
  line: number;
  signatureEnd: number;
  end: number;
  parent?: CodeDefinition;
  /** True if it is inside a function or a value, so that other files cannot use it. */
  local: boolean;
}

/** Deeper nesting is not recorded, which keeps the work for each line constant. */
export const MAX_DEFINITION_DEPTH = 12;

/** Creates a definition that has no comment above it and a signature of one line. */
function createDefinition(fields: Omit<CodeDefinition, 'start' | 'signatureEnd' | 'local'>): CodeDefinition {
  const { line, parent } = fields;
  const local = parent !== undefined && (parent.local || parent.kind !== 'type');
  return { ...fields, start: line, signatureEnd: line, local };
}

/** Returns the definition and the definitions that enclose it, outermost first. */
export function definitionChain(definition: CodeDefinition | undefined): CodeDefinition[] {
  return definition ? [...definitionChain(definition.parent), definition] : [];
}

const FUNCTION_HEADER = /\b(?!(?:if|for|foreach|while|switch|catch|return)\b)([A-Za-z_]\w*) ?\(/;
const TYPE_HEADER = /\b(?:class|struct|interface|enum|namespace|module|object|trait) (\w+)/;

/** Treats a line and the more deeply indented lines below it as one definition. This works for any language. */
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
      const header = previous.text.slice(0, MAX_LINE_LENGTH);
      const type = TYPE_HEADER.exec(header)?.[1];
      const name = type ?? FUNCTION_HEADER.exec(header)?.[1] ?? '';
      let kind: CodeDefinition['kind'] = name ? 'function' : 'value';
      if (type) kind = 'type';
      const block = createDefinition({
        name,
        kind,
        line: previous.line,
        end: lines.length,
        parent: open.at(-1)?.block,
      });
      blocks.push(block);
      open.push({ block, indent: previous.indent });
    }
    previous = { line: index + 1, indent, text };
  }
  return blocks;
}

/** Treats each section of a Markdown or reStructuredText file as a definition. */
export function findHeadings(lines: readonly string[]): CodeDefinition[] {
  const found: CodeDefinition[] = [];
  const levels = new Map<CodeDefinition, number>();
  let inCodeFence = false;
  for (const [index, text] of lines.entries()) {
    if (/^\s*```/.test(text)) inCodeFence = !inCodeFence;
    const underline = /^\S/.test(text) ? /^([=-])\1{3,}$/.exec(lines[index + 1] ?? '')?.[1] : undefined;
    const level = underline ? '=-'.indexOf(underline) + 1 : /^#{1,6}(?= )/.exec(text)?.[0].length;
    if (inCodeFence || !level) continue;
    const open = definitionChain(found.at(-1));
    for (const section of open) if ((levels.get(section) ?? 0) >= level) section.end = index;
    const parent = open.findLast((section) => section.end > index);
    const section = createDefinition({ name: '', kind: 'type', line: index + 1, end: lines.length, parent });
    found.push(section);
    levels.set(section, level);
  }
  return found;
}
