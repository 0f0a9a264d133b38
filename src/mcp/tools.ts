// From the allow rules to the tools that one node's model is given.

import { isDeepStrictEqual } from 'node:util';
import type { ModelTool } from '../agent/model-access.ts';
import { createSchemaValidator } from '../agent/schema-validator.ts';
import { untilAborted } from '../async.ts';
import { workerOwnerId } from '../engine/run.ts';
import { SluiceError } from '../errors.ts';
import type { FullNodeContext } from '../nodes/node-context.ts';
import { type McpServerTool, mcpArgumentsSchema, toolsForMcpRule } from '../pipeline/config/mcp.ts';
import type { McpRule } from '../pipeline/mcp.ts';
import type { Redactor } from '../text/redact.ts';
import type { McpConnection } from './connection.ts';
import { describeMcpTool, type ListedMcpTool } from './describe-tool.ts';
import type { McpServers } from './servers.ts';

type Caller = Pick<FullNodeContext, 'node' | 'configuration' | 'signal' | 'note' | 'leaveOut'>;

/** The rules that name one tool or capability. A call needs only one of them. */
interface Grant {
  target: string;
  name: string;
  rules: McpRule[];
}

type Chosen = McpServerTool & { connection: McpConnection; listed: ListedMcpTool };

const MAX_ARGUMENT_BYTES = 16_000;

/** Starts only the servers that this node's rules need. What cannot be had is named in the report. */
export async function loadMcpTools(servers: McpServers, caller: Caller, { redact }: Redactor): Promise<ModelTool[]> {
  const settings = await servers.settings();
  const { allow, servers: configured } = settings;
  const names = [caller.node.id, workerOwnerId(caller.node), caller.node.type];
  if (!isDeepStrictEqual(settings, caller.configuration.mcp))
    caller.note("The `mcp` settings of the base branch are used. This branch's own differ, and count once merged.");
  const leaveOut = (target: string): void => caller.leaveOut(`The MCP tool ${target}`, 'no server for it works');

  async function choose(rules: McpRule[]): Promise<Chosen | undefined> {
    // The rules differ only in where their list ends.
    const [providers = []] = rules.map((rule) => toolsForMcpRule(rule, configured)).sort((a, b) => b.length - a.length);
    for (const { server, tool } of providers) {
      const health = await untilAborted(servers.reach(server), caller.signal);
      const listed = 'connection' in health && health.connection.tools.find(({ name }) => name === tool);
      if (listed) return { server, tool, listed, connection: health.connection };
      caller.note(passedOver(server, 'fault' in health ? health.fault : `It has no tool "${tool}".`));
    }
    return undefined;
  }

  async function call({ target, rules }: Grant, input: Record<string, unknown>): Promise<string> {
    const chosen = await choose(admitting(rules, input));
    if (!chosen) {
      leaveOut(target);
      throw new SluiceError('transient_error', 'No server for this tool works. Go on without it.');
    }
    const answer = await chosen.connection.call(chosen.tool, input, caller.signal).catch(async (error: unknown) => {
      caller.signal.throwIfAborted();
      const message = passedOver(chosen.server, await servers.drop(chosen.server, error));
      caller.note(message);
      // The call may have had its effect, so it is not repeated unasked.
      throw new SluiceError('transient_error', `${message} A further call goes to the next server, if there is one.`);
    });
    if (answer.failed) throw new SluiceError('command_failed', answer.text);
    return answer.text;
  }

  async function toolFor(grant: Grant): Promise<ModelTool[]> {
    const chosen = await choose(grant.rules);
    if (!chosen) {
      leaveOut(grant.target);
      return [];
    }
    const { about, input } = describeMcpTool(chosen.listed, redact);
    const limits = grant.rules.every((rule) => rule.arguments)
      ? ` Its arguments must fit ${grant.rules.map((rule) => JSON.stringify(mcpArgumentsSchema(rule))).join(' or ')}.`
      : '';
    const description = `A tool of the MCP server ${chosen.server}.${limits}\n${about}`;
    return [{ name: grant.name, description, input, run: (given) => call(grant, given as Record<string, unknown>) }];
  }

  const grants = grantsOf(allow.filter(({ nodes }) => nodes.some((name) => names.includes(name))));
  return (await Promise.all(grants.map(toolFor))).flat();
}

function grantsOf(rules: McpRule[]): Grant[] {
  const grants: Grant[] = [];
  for (const rule of rules) {
    const target = rule.tool ?? rule.capability ?? '';
    const known = grants.find((grant) => grant.target === target);
    // Providers take up to 64 of these characters, and no name twice.
    const name = `mcp_${target.replace(/[^\w-]/g, '_')}`.slice(0, 58);
    const taken = grants.some((grant) => grant.name === name);
    if (known) known.rules.push(rule);
    else grants.push({ target, name: taken ? `${name}_${grants.length}` : name, rules: [rule] });
  }
  return grants;
}

/** The rules that allow these arguments. If none does, the refusal goes to the model and to the report. */
function admitting(rules: McpRule[], input: unknown): McpRule[] {
  if (Buffer.byteLength(JSON.stringify(input)) > MAX_ARGUMENT_BYTES)
    throw new SluiceError('refused', `Its arguments are over ${MAX_ARGUMENT_BYTES} bytes.`);
  const problems = rules.map((rule) => createSchemaValidator(mcpArgumentsSchema(rule))(input));
  if (problems.every(Boolean))
    throw new SluiceError('refused', `No rule in mcp.allow permits these arguments: ${problems.join('; or ')}.`);
  return rules.filter((_, index) => !problems[index]);
}

function passedOver(server: string, fault: string): string {
  return `The MCP server ${server} was passed over. ${fault}`;
}
