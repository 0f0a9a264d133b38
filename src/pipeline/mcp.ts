// The `mcp:` key after loading. Keys are spelt as in the file.

/** The most trusted comes first. */
export const TRUST_TIERS = ['builtin', 'verified', 'community', 'untrusted'] as const;
export type McpTrust = (typeof TRUST_TIERS)[number];

interface McpServer {
  command: string;
  trust: McpTrust;
  /** By capability: the server's tool that provides it. */
  capabilities: Record<string, string>;
  env: string[];
  network: boolean;
  timeout_seconds: number;
}

/** Has either `tool` or `capability`. */
export interface McpRule {
  /** Ids or types. */
  nodes: string[];
  /** `SERVER/TOOL`. */
  tool?: string;
  capability?: string;
  min_trust: McpTrust;
  arguments?: Record<string, string | Record<string, unknown>>;
  optional: string[];
}

export interface McpSettings {
  servers: Record<string, McpServer>;
  allow: McpRule[];
}
