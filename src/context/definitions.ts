/** A function, type or value; in a file with no grammar, a heading or an indented block. Lines count from 1. */
export interface CodeDefinition {
  /** Empty for a callback, and for a block that names nothing. */
  name: string;
  kind: 'function' | 'type' | 'value';
  /** Where its comment or decorators begin. */
  start: number;
  line: number;
  signatureEnd: number;
  end: number;
  parent?: CodeDefinition;
  /** Inside a function or a value, and so of no use to other files. */
  local: boolean;
}

/** Deeper nesting is not recorded, which keeps the work for each line constant. */
export const MAX_DEFINITION_DEPTH = 12;

/** The definition and those around it, outermost first. */
export function definitionChain(definition: CodeDefinition | undefined): CodeDefinition[] {
  return definition ? [...definitionChain(definition.parent), definition] : [];
}
