import type { ToolAnnotations } from '@modelcontextprotocol/sdk/types.js';
import type { Schema } from '../../../pipeline/node-descriptor.ts';
import type { Call } from './subprocess.ts';

/** Its name, arguments and result are public surface. */
export interface McpTool<Input = never> {
  name: string;
  description: string;
  properties: Record<string, Schema>;
  required?: string[];
  annotations: ToolAnnotations;
  /** It is cancelled when the client leaves. */
  slow?: boolean;
  /** `input` fits `properties`. */
  run(input: Input, call: Call): Promise<object>;
}

export const READS: ToolAnnotations = { readOnlyHint: true, openWorldHint: false };
export const ADDS: ToolAnnotations = { readOnlyHint: false, destructiveHint: false, openWorldHint: false };

export const text = (description: string): Schema => ({ type: 'string', minLength: 1, maxLength: 4000, description });
