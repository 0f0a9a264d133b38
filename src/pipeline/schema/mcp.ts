// The `mcp:` key of the configuration: which servers there are, and which node may call which of their tools.
import { TRUST_TIERS } from '../mcp.ts';
import type { Schema } from '../node-descriptor.ts';
import { TEXT, VARIABLE_NAMES } from './builders.ts';
import { closedMap } from './inspect.ts';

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
    env: { ...VARIABLE_NAMES, description: 'Names of further environment variables that it receives.' },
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
