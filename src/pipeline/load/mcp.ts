import { Ajv } from 'ajv';
import { messageOf } from '../../errors.ts';
import { toolsForMcpRule } from '../config/mcp.ts';
import type { McpRule, McpSettings } from '../mcp.ts';
import { formatValue, type ProblemReporter, type ValuePath } from '../problem.ts';
import { withDefaults } from '../schema/inspect.ts';
import { MCP_SCHEMA } from '../schema/mcp.ts';
import { schemaErrors } from '../schema/validate.ts';

const NAME = /^[A-Za-z][\w-]{0,39}$/;

/** What the schema cannot say. It waits until the value fits the schema. */
export function checkMcp(given: unknown, report: ProblemReporter): void {
  if (given === undefined || schemaErrors(given, MCP_SCHEMA).length > 0) return;
  const { servers, allow } = withDefaults(given, MCP_SCHEMA) as McpSettings;
  const hint = 'Use up to 40 letters, digits, hyphens and underscores, and start with a letter.';
  for (const [server, { capabilities }] of Object.entries(servers)) {
    const at = ['mcp', 'servers', server];
    if (!NAME.test(server)) report.error(at, `${formatValue(server)} cannot name a server.`, hint);
    for (const name of Object.keys(capabilities).filter((each) => !NAME.test(each)))
      report.error([...at, 'capabilities', name], `${formatValue(name)} cannot name a capability.`, hint);
  }
  for (const [index, rule] of allow.entries()) {
    checkTarget(rule, servers, ['mcp', 'allow', index], report);
    checkArguments(rule, ['mcp', 'allow', index], report);
  }
}

function checkTarget(rule: McpRule, servers: McpSettings['servers'], at: ValuePath, report: ProblemReporter): void {
  const { tool, capability, min_trust } = rule;
  const [key, unknown, known] =
    capability === undefined
      ? ['tool', tool?.split('/')[0] ?? '', Object.keys(servers)]
      : ['capability', capability, Object.values(servers).flatMap((server) => Object.keys(server.capabilities))];
  if ((tool === undefined) === (capability === undefined)) {
    report.error(at, 'A rule needs either "tool" or "capability".', 'Give exactly one of them.');
  } else if (!known.includes(unknown)) {
    report.error([...at, key], `Unknown ${tool ? 'server' : key} ${formatValue(unknown)}.`, { unknown, known });
  } else if (toolsForMcpRule(rule, servers).length === 0) {
    report.error([...at, 'min_trust'], `No server for this rule is trusted as ${min_trust}.`, 'Lower "min_trust".');
  }
}

function checkArguments(rule: McpRule, at: ValuePath, report: ProblemReporter): void {
  const known = Object.keys(rule.arguments ?? {});
  for (const unknown of rule.optional.filter((name) => !known.includes(name)))
    report.error([...at, 'optional'], `${formatValue(unknown)} is not in "arguments".`, { unknown, known });
  for (const [name, limit] of Object.entries(rule.arguments ?? {})) {
    try {
      // A pattern is compiled by itself, since a stray bracket in it would escape the anchors.
      if (typeof limit === 'string') new RegExp(limit, 'u');
      // Strictly: a misspelt keyword, a `format` or a missing `type` would limit nothing.
      else new Ajv({ strict: true, allowUnionTypes: true, meta: false, validateSchema: false }).compile(limit);
    } catch (error) {
      report.error([...at, 'arguments', name], `The limit on ${formatValue(name)} is not valid: ${messageOf(error)}.`);
    }
  }
}
