export type { McpRule, McpSettings } from './config/mcp.ts';
