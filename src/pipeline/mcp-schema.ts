// The `mcp:` key of the configuration: which servers there are, and which node may call which of their tools.
import { Ajv } from 'ajv';
import { messageOf } from '../errors.ts';
import { type McpRule, type McpSettings, TRUST_TIERS, type Trust } from './mcp.ts';
import type { Schema } from './node-descriptor.ts';
import { type Path, type Reporter, show } from './problem.ts';
import { mismatches } from './schema/check.ts';
import { closedMap, withDefaults } from './schema/shape.ts';

const TEXT: Schema = { type: 'string', minLength: 1 };
const NAME = /^[A-Za-z][\w-]{0,39}$/;

const SERVER = closedMap(
  'A program that speaks MCP on its standard input and output.',
  {
    command: { ...TEXT, description: 'The shell command that starts it, in the sandbox and in an empty folder.' },
    trust: {
      enum: TRUST_TIERS,
      default: 'community',
      description: 'The most trusted server with a capability is asked first. An untrusted one needs bubblewrap.',
    },
    capabilities: {
      type: 'object',
      additionalProperties: TEXT,
      default: {},
      description: "By a name of your choice: the server's tool that provides that capability.",
    },
    env: {
      type: 'array',
      items: { title: 'the name of an environment variable', type: 'string', pattern: '^[A-Za-z_]\\w*$' },
      default: [],
      description: 'Names of further environment variables that it receives.',
    },
    network: { type: 'boolean', default: false, description: 'True keeps the network even where commands lose it.' },
    timeout_seconds: {
      type: 'number',
      exclusiveMinimum: 0,
      maximum: 3600,
      default: 60,
      description: 'How long it may take to start, and to answer one call.',
    },
  },
  { required: ['command'] },
);

const RULE = closedMap(
  'Lets some nodes call one tool.',
  {
    nodes: { type: 'array', items: TEXT, minItems: 1, description: 'The ids or types of those nodes.' },
    tool: { title: 'SERVER/TOOL', type: 'string', pattern: '^[^/]+/.+$', description: 'The tool, as SERVER/TOOL.' },
    capability: { ...TEXT, description: 'In place of "tool": a capability, from the most trusted server that works.' },
    min_trust: { enum: TRUST_TIERS, default: 'untrusted', description: 'The least trusted server that may be asked.' },
    arguments: {
      type: 'object',
      additionalProperties: { title: 'a regular expression, or a JSON Schema', type: ['string', 'object'] },
      description:
        'The only arguments allowed, each with a regular expression for the whole text, or a JSON Schema. Unset: any.',
    },
    optional: { type: 'array', items: TEXT, default: [], description: 'Those of "arguments" that may be left out.' },
  },
  { required: ['nodes'] },
);

export const MCP_SCHEMA: Schema = closedMap(
  "MCP servers whose tools a node's model may call.",
  {
    servers: { type: 'object', additionalProperties: SERVER, default: {}, description: 'The servers, by name.' },
    allow: { type: 'array', items: RULE, default: [], description: 'No tool is offered without a rule here.' },
  },
  { default: {} },
);

/** One server's tool. */
export interface Provider {
  server: string;
  tool: string;
}

/** Who may serve a rule, in the order in which they are asked: by trust, then by name. */
export function providersOf(rule: McpRule, servers: McpSettings['servers']): Provider[] {
  const rank = (trust: Trust): number => TRUST_TIERS.indexOf(trust);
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
export function argumentsSchema({ arguments: given, optional }: McpRule): Schema {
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

/** What the schema cannot say. It waits until the value fits the schema. */
export function checkMcp(given: unknown, report: Reporter): void {
  if (given === undefined || mismatches(given, MCP_SCHEMA).length > 0) return;
  const { servers, allow } = withDefaults(given, MCP_SCHEMA) as McpSettings;
  const hint = 'Use up to 40 letters, digits, hyphens and underscores, and start with a letter.';
  for (const [server, { capabilities }] of Object.entries(servers)) {
    const at = ['mcp', 'servers', server];
    if (!NAME.test(server)) report.error(at, `${show(server)} cannot name a server.`, hint);
    for (const name of Object.keys(capabilities).filter((each) => !NAME.test(each)))
      report.error([...at, 'capabilities', name], `${show(name)} cannot name a capability.`, hint);
  }
  for (const [index, rule] of allow.entries()) {
    checkTarget(rule, servers, ['mcp', 'allow', index], report);
    checkArguments(rule, ['mcp', 'allow', index], report);
  }
}

function checkTarget(rule: McpRule, servers: McpSettings['servers'], at: Path, report: Reporter): void {
  const { tool, capability, min_trust } = rule;
  const [key, unknown, known] =
    capability === undefined
      ? ['tool', tool?.split('/')[0] ?? '', Object.keys(servers)]
      : ['capability', capability, Object.values(servers).flatMap((server) => Object.keys(server.capabilities))];
  if ((tool === undefined) === (capability === undefined)) {
    report.error(at, 'A rule needs either "tool" or "capability".', 'Give exactly one of them.');
  } else if (!known.includes(unknown)) {
    report.error([...at, key], `Unknown ${tool ? 'server' : key} ${show(unknown)}.`, { unknown, known });
  } else if (providersOf(rule, servers).length === 0) {
    report.error([...at, 'min_trust'], `No server for this rule is trusted as ${min_trust}.`, 'Lower "min_trust".');
  }
}

function checkArguments(rule: McpRule, at: Path, report: Reporter): void {
  const known = Object.keys(rule.arguments ?? {});
  for (const unknown of rule.optional.filter((name) => !known.includes(name)))
    report.error([...at, 'optional'], `${show(unknown)} is not in "arguments".`, { unknown, known });
  for (const [name, limit] of Object.entries(rule.arguments ?? {})) {
    try {
      // A pattern is compiled by itself, since a stray bracket in it would escape the anchors.
      if (typeof limit === 'string') new RegExp(limit, 'u');
      // Strictly: a misspelt keyword, a `format` or a missing `type` would limit nothing.
      else new Ajv({ strict: true, allowUnionTypes: true, meta: false, validateSchema: false }).compile(limit);
    } catch (error) {
      report.error([...at, 'arguments', name], `The limit on ${show(name)} is not valid: ${messageOf(error)}.`);
    }
  }
}
