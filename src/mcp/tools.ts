// Turns the rules in `mcp.allow` into the tools that one node's model may call.

import { isDeepStrictEqual } from 'node:util';
import type { Tool } from '@modelcontextprotocol/sdk/types.js';
import type { ModelTool } from '../agent/model-access.ts';
import { createSchemaValidator } from '../agent/schema-validator.ts';
import { wrapUntrustedProse } from '../agent/untrusted.ts';
import { untilAborted } from '../async.ts';
import { groupBy } from '../collections.ts';
import { workerOwnerId } from '../engine/run.ts';
import { SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import type { NodeContext } from '../nodes/node-context.ts';
import { type McpRule, mcpArgumentsSchema, toolsForMcpRule } from '../pipeline/config/mcp.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { asRecord, isRecord } from '../pipeline/schema/inspect.ts';
import { truncateEnd } from '../text/plain.ts';
import type { Redactor } from '../text/redact.ts';
import type { McpServers } from './servers.ts';

type CallingNode = Pick<NodeContext, 'node' | 'configuration' | 'signal' | 'note' | 'reportSkipped'>;

/** One tool or capability that the node may use. A call is allowed if any one of the rules allows it. */
interface AllowedTool {
  /** The tool or capability as the rules name it. */
  target: string;
  /** The name that the model sees. */
  name: string;
  rules: McpRule[];
}

const MAX_ARGUMENT_BYTES = 16_000;
const MAX_PROSE_BYTES = 4000;
const MAX_FIELDS = 100;
const MAX_DEPTH = 5;
const JSON_TYPES: unknown[] = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];
const FIELD_NAME = /^[\w.$-]{1,64}$/;

/**
 * Starts only the servers that this node's rules need. A tool with no working server is left out, and the report says
 * so.
 */
export async function loadMcpTools(
  servers: McpServers,
  caller: CallingNode,
  { redact }: Redactor,
): Promise<ModelTool[]> {
  const { node, signal } = caller;
  const settings = await servers.settings();
  if (!isDeepStrictEqual(settings, caller.configuration.mcp))
    caller.note(
      "The `mcp` settings of the base branch are used. This branch's settings differ, and apply once it is merged.",
    );

  /** Returns the first server that works and has the tool, or reports the tool as skipped if there is none. */
  async function findServer(target: string, rules: McpRule[]) {
    // Every rule gives the same list of servers, cut off at its own `min_trust`. The longest list contains the others.
    const [candidates = []] = rules.map((rule) => toolsForMcpRule(rule, settings)).sort((a, b) => b.length - a.length);
    for (const { server, tool } of candidates) {
      const status = await untilAborted(servers.connect(server), signal);
      const definition = 'connection' in status && status.connection.tools.find(({ name }) => name === tool);
      if (definition) return { server, definition, connection: status.connection };
      caller.note(skippedServerMessage(server, 'failure' in status ? status.failure : `It has no tool "${tool}".`));
    }
    caller.reportSkipped(`The MCP tool ${target}`, 'no server for it works');
    return undefined;
  }

  async function callTool({ target, rules }: AllowedTool, input: Record<string, unknown>): Promise<string> {
    const found = await findServer(target, rulesAllowing(rules, input));
    if (!found) throw new SluiceError('transient_error', 'No server for this tool works. Go on without it.');
    const { server, definition, connection } = found;
    debug('command', `Calling the MCP tool ${server}/${definition.name}`, { node: node.id });
    const result = await connection.call(definition.name, input, signal).catch(async (error: unknown) => {
      signal.throwIfAborted();
      const message = skippedServerMessage(server, await servers.disable(server, error));
      caller.note(message);
      // The failed call may already have had an effect, so the model must decide whether to repeat it.
      throw new SluiceError('transient_error', `${message} A further call goes to the next server, if there is one.`);
    });
    if (result.failed) throw new SluiceError('command_failed', result.text);
    return result.text;
  }

  async function createTool(allowed: AllowedTool): Promise<ModelTool[]> {
    const { target, name, rules } = allowed;
    const found = await findServer(target, rules);
    if (!found) return [];
    const { about, input } = describeMcpTool(found.definition, redact);
    const limits = rules.every((rule) => rule.arguments)
      ? ` Its arguments must fit ${rules.map((rule) => JSON.stringify(mcpArgumentsSchema(rule))).join(' or ')}.`
      : '';
    const description = `A tool of the MCP server ${found.server}.${limits}\n${about}`;
    return [{ name, description, input, run: (args) => callTool(allowed, args as Record<string, unknown>) }];
  }

  const nodeNames = [node.id, workerOwnerId(node), node.type];
  const rulesForNode = settings.allow.filter(({ nodes }) => nodes.some((name) => nodeNames.includes(name)));
  return (await Promise.all(groupRulesByTool(rulesForNode).map(createTool))).flat();
}

function groupRulesByTool(allRules: McpRule[]): AllowedTool[] {
  const tools: AllowedTool[] = [];
  for (const [target, rules] of groupBy(allRules, (rule) => rule.tool ?? rule.capability ?? '')) {
    // Model providers accept only unique names of up to 64 letters, digits, underscores and hyphens.
    const name = `mcp_${target.replace(/[^\w-]/g, '_')}`.slice(0, 58);
    const isTaken = tools.some((tool) => tool.name === name);
    tools.push({ target, name: isTaken ? `${name}_${tools.length}` : name, rules });
  }
  return tools;
}

/**
 * Returns the rules that allow these arguments. If there are none, it throws an error that the model and the report
 * show.
 */
function rulesAllowing(rules: McpRule[], input: unknown): McpRule[] {
  if (Buffer.byteLength(JSON.stringify(input)) > MAX_ARGUMENT_BYTES)
    throw new SluiceError('refused', `Its arguments are over ${MAX_ARGUMENT_BYTES} bytes.`);
  const problems = rules.map((rule) => createSchemaValidator(mcpArgumentsSchema(rule))(input));
  if (problems.every(Boolean))
    throw new SluiceError('refused', `No rule in mcp.allow permits these arguments: ${problems.join('; or ')}.`);
  return rules.filter((_, index) => !problems[index]);
}

function skippedServerMessage(server: string, reason: string): string {
  return `The MCP server ${server} was skipped. ${reason}`;
}

/**
 * Prepares a server's tool definition for a model. The definition is untrusted, so all of its text goes into `about`,
 * which is marked as data. The `input` schema keeps only field names and types. Any other keyword would reach the model
 * without being marked as untrusted, and Sluice's validator would execute a `pattern`.
 */
export function describeMcpTool(
  tool: Pick<Tool, 'description' | 'inputSchema'>,
  redact: (text: string) => string,
): { about: string; input: Schema } {
  const descriptions = [tool.description ?? ''];
  let fieldCount = 0;

  function simplify(schema: unknown, path: string[]): Schema {
    if (!isRecord(schema) || path.length > MAX_DEPTH) return {};
    const choices = Array.isArray(schema.enum) && `One of ${JSON.stringify(schema.enum)}.`;
    const description = [schema.description, choices].filter((text) => typeof text === 'string').join(' ');
    if (description && path.length > 0) descriptions.push(`${path.join('.')}: ${description}`);
    const type = JSON_TYPES.includes(schema.type) ? schema.type : undefined;
    if (type === 'array') return { type, items: simplify(schema.items, [...path, '[]']) };
    if (type !== 'object') return type ? { type } : {};
    const properties = Object.entries(asRecord(schema.properties))
      .filter(([name]) => FIELD_NAME.test(name) && ++fieldCount <= MAX_FIELDS)
      .map(([name, field]) => [name, simplify(field, [...path, name])] as const);
    const required = properties.map(([name]) => name).filter((name) => [schema.required].flat().includes(name));
    return { type, properties: Object.fromEntries(properties), required };
  }

  const input = simplify(tool.inputSchema, []);
  const prose = truncateEnd(redact(descriptions.join('\n')), MAX_PROSE_BYTES);
  return { about: wrapUntrustedProse('what the server says of it', prose), input };
}
