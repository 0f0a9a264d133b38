// Checks of the configuration that its schema cannot express. Most of them check that a name refers to something that
// exists, because a setting under a misspelled name would silently never apply.

import { Ajv } from 'ajv';
import { unique } from '../../collections.ts';
import { messageOf } from '../../errors.ts';
import { maxWorkerCount } from '../load/parallel.ts';
import type { NodeDescriptor } from '../node-descriptor.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline } from '../pipeline.ts';
import { formatValue, hasErrors, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asList, asRecord, isRecord, withDefaults } from '../schema/inspect.ts';
import { schemaErrors } from '../schema/validate.ts';
import type { ParamValue } from './configuration.ts';
import { MCP_SCHEMA, type McpRule, type McpSettings, toolsForMcpRule } from './mcp.ts';

type Pipelines = ReadonlyMap<string, Pipeline>;

/** A name in the configuration, with its path. */
type NameReference = [path: ValuePath, name: string];

const MCP_NAME = /^[A-Za-z][\w-]{0,39}$/;

export function checkTriggers(triggers: unknown, pipelines: Pipelines, report: ProblemReporter): void {
  for (const [index, trigger] of asList(triggers).map(asRecord).entries()) {
    const { pipeline: name, params } = trigger;
    const pipeline = typeof name === 'string' ? pipelines.get(name) : undefined;
    if (typeof name === 'string' && name && !pipeline) {
      const hint = { unknown: name, known: [...pipelines.keys()] };
      report.error(['triggers', index, 'pipeline'], `Unknown pipeline ${formatValue(name)}.`, hint);
    }
    for (const [key, value] of Object.entries(asRecord(params))) {
      // An invalid pipeline reports its own errors, and its parameters may not have been read.
      if (!pipeline || hasErrors(pipeline.problems) || isRecord(value)) continue;
      const result = readParam(pipeline, key, value as ParamValue);
      if ('error' in result) report.error(['triggers', index, 'params', key], result.error);
    }
    // `paths: ["!docs/**"]` matches nothing, so every pull request would pass without a run.
    for (const key of ['paths', 'paths_ignore', 'branches']) {
      const [first] = asList(trigger[key]);
      if (typeof first !== 'string' || !first.startsWith('!')) continue;
      const message = `${formatValue(first)} has no effect here, because "!" only excludes what earlier patterns matched.`;
      report.warn(['triggers', index, key, 0], message, 'To match everything else, put "**" before it.');
    }
    for (const [position, branch] of asList(trigger.branches).map(String).entries()) {
      const meant = /^(?:all|any)$/i.test(branch)
        ? '**'
        : branch.replace(/^(?:refs\/heads|origin)\//, '').replace(/\/\.\*$/, '/*');
      if (meant === branch) continue;
      const message = `${formatValue(branch)} is compared with the name of the base branch, so it probably never matches.`;
      report.warn(['triggers', index, 'branches', position], message, `Did you mean ${formatValue(meant)}?`);
    }
  }
}

/** Warns about cost limits, MCP rules and allow-lists that name a node or a node type that does not exist. */
export function checkNodeReferences(
  data: Record<string, unknown>,
  pipelines: Pipelines,
  types: readonly NodeDescriptor[],
  report: ProblemReporter,
): void {
  const typeNames = types.map(({ name }) => name);

  /** `otherNames` is called only if a name is not a type, because listing node ids loads every built-in pipeline. */
  function warnIfUnknown(references: NameReference[], expected: string, otherNames: () => string[]): void {
    if (references.every(([, name]) => typeNames.includes(name))) return;
    const known = unique([...otherNames(), ...typeNames]);
    for (const [path, name] of references.filter(([, candidate]) => !known.includes(candidate))) {
      const message = `${formatValue(name)} has no effect here, because it is not ${expected}.`;
      report.warn(path, message, { unknown: name, known });
    }
  }

  function keysAt(...path: string[]): NameReference[] {
    const map = path.reduce((value, key) => asRecord(value[key]), data);
    return Object.keys(map).map((key) => [[...path, key], key]);
  }

  const references = keysAt('cost_gates', 'per_node_limits', 'overrides');
  for (const [ruleIndex, rule] of asList(asRecord(data.mcp).allow).entries()) {
    for (const [index, name] of asList(asRecord(rule).nodes).entries()) {
      references.push([['mcp', 'allow', ruleIndex, 'nodes', index], String(name)]);
    }
  }
  warnIfUnknown(references, 'a built-in type or a node id', () => [...pipelines.values()].flatMap(plannedNodeIds));
  warnIfUnknown(keysAt('command_policy', 'allow'), 'a built-in type', () => ['setup', 'mcp', '*']);
}

/** Returns every id that a plan of the pipeline can have, including the ids of workers and of nodes in stages. */
function plannedNodeIds({ nodes }: Pipeline): string[] {
  return nodes.flatMap(({ id, stage, parallel }) => {
    if (stage) return plannedNodeIds(stage.pipeline).map((innerId) => `${id}.${innerId}`);
    return [id, ...Array.from({ length: parallel ? maxWorkerCount(parallel) : 0 }, (_, index) => `${id}.${index + 1}`)];
  });
}

/** Checks the `mcp` key. It does nothing until the value matches its schema. */
export function checkMcp(raw: unknown, report: ProblemReporter): void {
  if (raw === undefined || schemaErrors(raw, MCP_SCHEMA).length > 0) return;
  const settings = withDefaults(raw, MCP_SCHEMA);
  const hint = 'Use up to 40 letters, digits, hyphens and underscores, and start with a letter.';
  for (const [server, { capabilities }] of Object.entries(settings.servers)) {
    const path = ['mcp', 'servers', server];
    if (!MCP_NAME.test(server)) report.error(path, `${formatValue(server)} is not a valid server name.`, hint);
    for (const name of Object.keys(capabilities).filter((capability) => !MCP_NAME.test(capability))) {
      report.error([...path, 'capabilities', name], `${formatValue(name)} is not a valid capability name.`, hint);
    }
  }
  for (const [index, rule] of settings.allow.entries()) {
    checkMcpTarget(rule, settings, ['mcp', 'allow', index], report);
    checkMcpArguments(rule, ['mcp', 'allow', index], report);
  }
}

function checkMcpTarget(rule: McpRule, settings: McpSettings, path: ValuePath, report: ProblemReporter): void {
  const { tool, capability, min_trust } = rule;
  const name = capability ?? tool?.split('/')[0] ?? '';
  const capabilities = Object.values(settings.servers).flatMap((server) => Object.keys(server.capabilities));
  const known = tool ? Object.keys(settings.servers) : capabilities;
  if ((tool === undefined) === (capability === undefined)) {
    report.error(path, 'A rule needs either "tool" or "capability".', 'Give exactly one of them.');
  } else if (!known.includes(name)) {
    const message = `Unknown ${tool ? 'server' : 'capability'} ${formatValue(name)}.`;
    report.error([...path, tool ? 'tool' : 'capability'], message, { unknown: name, known });
  } else if (toolsForMcpRule(rule, settings).length === 0) {
    report.error([...path, 'min_trust'], `No server for this rule is trusted as ${min_trust}.`, 'Lower "min_trust".');
  }
}

function checkMcpArguments(rule: McpRule, path: ValuePath, report: ProblemReporter): void {
  const known = Object.keys(rule.arguments ?? {});
  for (const unknown of rule.optional.filter((name) => !known.includes(name))) {
    report.error([...path, 'optional'], `${formatValue(unknown)} is not in "arguments".`, { unknown, known });
  }
  for (const [name, constraint] of Object.entries(rule.arguments ?? {})) {
    try {
      // The pattern is compiled without its anchors, because an unbalanced parenthesis in it could escape them.
      if (typeof constraint === 'string') new RegExp(constraint, 'u');
      // Strict mode rejects a misspelled keyword, a `format` or a missing `type`, which would restrict nothing.
      else new Ajv({ strict: true, allowUnionTypes: true, meta: false, validateSchema: false }).compile(constraint);
    } catch (error) {
      const message = `The limit on ${formatValue(name)} is not valid: ${messageOf(error)}.`;
      report.error([...path, 'arguments', name], message);
    }
  }
}
