// What a rule under `mcp.allow` permits.
import { type McpRule, type McpSettings, type McpTrust, TRUST_TIERS } from '../mcp.ts';
import type { Schema } from '../node-descriptor.ts';

/** One server's tool. */
export interface McpServerTool {
  server: string;
  tool: string;
}

/** Who may serve a rule, in the order in which they are asked: by trust, then by name. */
export function toolsForMcpRule(rule: McpRule, servers: McpSettings['servers']): McpServerTool[] {
  const rank = (trust: McpTrust): number => TRUST_TIERS.indexOf(trust);
  return Object.entries(servers)
    .filter(([, { trust }]) => rank(trust) <= rank(rule.min_trust))
    .sort(([a, first], [b, second]) => rank(first.trust) - rank(second.trust) || (a < b ? -1 : 1))
    .flatMap(([server, { capabilities }]) => {
      const tool = rule.tool?.startsWith(`${server}/`)
        ? rule.tool.slice(server.length + 1)
        : Object.entries(capabilities).find(([name]) => name === rule.capability)?.[1];
      return tool === undefined ? [] : [{ server, tool }];
    });
}

/** What a call's arguments must fit under this rule. */
export function mcpArgumentsSchema({ arguments: given, optional }: McpRule): Schema {
  if (!given) return { type: 'object' };
  const properties = Object.entries(given).map(([name, limit]) => [
    name,
    typeof limit === 'string' ? { type: 'string', pattern: `^(?:${limit})$` } : limit,
  ]);
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    required: Object.keys(given).filter((name) => !optional.includes(name)),
    additionalProperties: false,
  };
}
