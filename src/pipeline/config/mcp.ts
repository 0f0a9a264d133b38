// The `mcp` key of `.github/sluice.yml`: which MCP servers exist, and which nodes may call which of their tools.

import { Optional, type Static, Type } from '@sinclair/typebox';
import { Field } from '../schema/builders.ts';

/** The most trusted level comes first. */
const TRUST_LEVELS = ['builtin', 'verified', 'community', 'untrusted'] as const;

const SERVER = Field.object('A program that communicates through MCP on its standard input and output.', {
  command: Field.command('The shell command that starts the server. It runs in the sandbox, in an empty folder.'),
  trust: Field.enum(
    TRUST_LEVELS,
    'The most trusted server with a capability is tried first. An untrusted server needs bubblewrap.',
    'community',
  ),
  capabilities: Field.map(Field.text(), "Maps capability names of your choice to the server's tools.", { default: {} }),
  env: Field.variableNames('The names of additional environment variables to pass to the server.'),
  network: Field.boolean('Whether the server keeps network access even where other commands have none.', false),
  timeout_seconds: Field.positiveNumber('How long the server may take to start, and to answer one call.', {
    maximum: 3600,
    default: 60,
  }),
});

const ARGUMENT_CONSTRAINT = Type.Unsafe<string | Record<string, unknown>>({
  title: 'a regular expression, or a JSON Schema',
  type: ['string', 'object'],
});

const RULE = Field.object('Allows some nodes to call one tool. Set either `tool` or `capability`.', {
  nodes: Field.list(Field.text(), 'The ids or types of the nodes that may call the tool.', { minItems: 1 }),
  tool: Optional(Field.pattern('^[^/]+/.+$', 'SERVER/TOOL', 'The tool, as SERVER/TOOL.')),
  capability: Optional(
    Field.text('A capability to use instead of `tool`. The most trusted working server provides it.'),
  ),
  min_trust: Field.enum(TRUST_LEVELS, 'The lowest trust level that a server may have for this rule.', 'untrusted'),
  arguments: Optional(
    Field.map(
      ARGUMENT_CONSTRAINT,
      'The allowed arguments, each with a JSON Schema or a regular expression for the whole value. By default all are allowed.',
    ),
  ),
  optional: Field.list(Field.text(), 'The names in `arguments` that a call may leave out.', { default: [] }),
});

export const MCP_SCHEMA = Field.section("MCP servers whose tools a node's model may call.", {
  servers: Field.map(SERVER, 'The servers, by name.', { default: {} }),
  allow: Field.list(RULE, 'A model is offered a tool only if one of these rules allows it.', { default: [] }),
});

export type McpSettings = Static<typeof MCP_SCHEMA>;
export type McpRule = Static<typeof RULE>;

/** Returns the tools that can serve a rule, in the order in which to try them: by trust, then by server name. */
export function toolsForMcpRule(rule: McpRule, { servers }: McpSettings): { server: string; tool: string }[] {
  const byName = Object.entries(servers).sort(([a], [b]) => (a < b ? -1 : 1));
  return TRUST_LEVELS.slice(0, TRUST_LEVELS.indexOf(rule.min_trust) + 1)
    .flatMap((level) => byName.filter(([, { trust }]) => trust === level))
    .flatMap(([server, { capabilities }]) => {
      const tool = rule.tool?.startsWith(`${server}/`)
        ? rule.tool.slice(server.length + 1)
        : Object.entries(capabilities).find(([name]) => name === rule.capability)?.[1];
      return tool === undefined ? [] : [{ server, tool }];
    });
}

/** Returns the JSON Schema that the arguments of a call must match under this rule. */
export function mcpArgumentsSchema({ arguments: allowed, optional }: McpRule): Record<string, unknown> {
  if (!allowed) return { type: 'object' };
  const toSchema = (constraint: unknown): unknown =>
    typeof constraint === 'string' ? { type: 'string', pattern: `^(?:${constraint})$` } : constraint;
  const properties = Object.fromEntries(Object.entries(allowed).map(([name, value]) => [name, toSchema(value)]));
  const required = Object.keys(allowed).filter((name) => !optional.includes(name));
  return { type: 'object', properties, required, additionalProperties: false };
}
