// Loads and validates `.github/sluice.yml`, and derives node types from its `node_templates`.

import { unique } from '../../collections.ts';
import { findNodeType, readNodeType } from '../load/node.ts';
import { modelName, validateModelName } from '../models.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { Pipeline, SourceFile } from '../pipeline.ts';
import {
  createProblemLog,
  formatValue,
  hasErrors,
  type Problem,
  type ProblemReporter,
  type ValuePath,
} from '../problem.ts';
import { asList, asRecord, isRecord, mapValues, withDefaults, withProperties } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import { findYamlValue, normalizeYaml } from '../yaml/normalize.ts';
import { readYaml, type YamlTree } from '../yaml/tree.ts';
import {
  type Configuration,
  configurationSchema,
  DEFAULT_TEMPLATE_TYPE,
  type NodeTemplate,
  TEMPLATE_SCHEMA,
  TIERS,
} from './configuration.ts';
import { checkMcp, checkNodeReferences, checkTriggers } from './validate.ts';

/** The result of loading the configuration file. */
export interface LoadedConfiguration {
  /** If `problems` contains an error, this is the default configuration. */
  configuration: Configuration;
  problems: Problem[];
  /** The pipelines that the triggers name, even in an invalid file, because each of them needs a commit status. */
  triggered: string[];
  /** Returns the position of a value in the file, for problems that are found later, when a plan is built. */
  locate(path: ValuePath): Pick<Problem, 'file' | 'line' | 'column'>;
}

export function defaultConfiguration(): Configuration {
  return withDefaults({}, configurationSchema);
}

/**
 * Never throws for an invalid file. Without a file, it returns the defaults. If `pipelines` and `types` are given, the
 * names in the file are checked against them.
 */
export function loadConfiguration(
  file?: SourceFile,
  pipelines?: ReadonlyMap<string, Pipeline>,
  types?: readonly NodeDescriptor[],
): LoadedConfiguration {
  const fileName = file?.path ?? '';
  const log = createProblemLog(fileName);
  const data = normalizeYaml(file && readYaml(file.bytes, log), configurationSchema, {
    log,
    refine: (schema, tree) => (schema === TEMPLATE_SCHEMA ? templateSchema(tree, types ?? []) : schema),
  });

  for (const tier of TIERS) {
    const model = asRecord(data.models)[tier];
    if (typeof model !== 'string' || !model) continue;
    validateModelName(model, ['models', tier], log, 'so this tier has no model of its own');
  }
  checkMcp(data.mcp, log);
  for (const key of ['prices', 'context_tokens']) data[key] = withFullModelNames(asRecord(data[key]), key, log);
  if (types) checkTemplates(data.node_templates, types, log);
  if (pipelines) checkTriggers(data.triggers, pipelines, log);
  if (pipelines && types) checkNodeReferences(data, pipelines, types, log);
  if (data.test_command !== undefined && data.test !== undefined) {
    log.error(['test_command'], '`test_command` is another name for `test`, and both are set.', 'Keep one of them.');
  }

  const problems = log.problems();
  const isValid = !hasErrors(problems);
  const { test_command: testCommand, ...settings } = data;
  settings.test ??= testCommand;
  const configuration = withDefaults(isValid ? settings : {}, configurationSchema);
  const pipelineNames = asList(data.triggers).map((trigger) => asRecord(trigger).pipeline);
  const known = pipelineNames.filter((name) => typeof name === 'string').filter((name) => pipelines?.has(name));
  const usesOwnTriggers = known.length > 0 || (isValid && Array.isArray(data.triggers));
  const triggered = usesOwnTriggers ? unique(known) : configuration.triggers.map(({ pipeline }) => pipeline);
  return { configuration, problems, triggered, locate: (path) => ({ file: fileName, ...log.locate(path) }) };
}

/** Adds the provider to each key that has none, because a model's settings are looked up by `provider/id`. */
function withFullModelNames(
  byModel: Record<string, unknown>,
  setting: string,
  report: ProblemReporter,
): Record<string, unknown> {
  const result: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(byModel)) {
    const path = [setting, key];
    const model = validateModelName(key, path, report, 'so it is never called, and this entry has no effect');
    if (!model) continue;
    const name = modelName(model);
    if (name in result) report.error(path, `${formatValue(name)} is in "${setting}" twice.`, 'Keep one of them.');
    result[name] = value;
  }
  return result;
}

/** Returns the built-in types, followed by one type for each template whose base type exists. */
export function withTemplates(
  types: readonly NodeDescriptor[],
  templates: Record<string, NodeTemplate>,
): NodeDescriptor[] {
  const derived = Object.entries(templates).flatMap(([name, { type, description, model, prompt, config }]) => {
    const base = findNodeType(type, types);
    if (!base) return [];
    const promptKey = Object.hasOwn(base.keys, 'system_prompt') ? 'system_prompt' : 'instructions';
    const preset = { ...(model && { model }), ...(prompt && { [promptKey]: prompt }), ...config };
    return { ...base, name, description: description ?? base.description, template: { base, preset } };
  });
  return [...types, ...derived];
}

/** Missing keys, and values that depend on a parameter, are checked later in each node that uses the template. */
function checkTemplates(raw: unknown, types: readonly NodeDescriptor[], report: ProblemReporter): void {
  for (const [name, template] of Object.entries(asRecord(raw))) {
    if (!isRecord(template)) continue;
    const templatePath = ['node_templates', name];
    if (findNodeType(name, types)) {
      report.error(templatePath, `${formatValue(name)} is a built-in type.`, 'Choose another name.');
    }
    const base = readNodeType(String(template.type ?? DEFAULT_TEMPLATE_TYPE), templatePath, { types, report });
    if (!base) continue;
    for (const key of ['model', 'prompt'].filter((other) => other in template && !base.model)) {
      report.warn([...templatePath, key], `"${key}" has no effect here.`, `${base.name} never calls a model.`);
    }
    const literalConfig = mapValues(asRecord(template.config), (value) =>
      placeholderNames(JSON.stringify(value)).length > 0 ? undefined : value,
    );
    const configPath = [...templatePath, 'config'];
    for (const { path, message, hint } of schemaErrors(literalConfig, nodeConfigSchema(base), configPath)) {
      if (Object.hasOwn(literalConfig, String(path[configPath.length]))) report.error(path, message, hint);
    }
  }
}

/** Returns the schema of a template, with the `config` schema of the type that the template is based on. */
function templateSchema(template: YamlTree, types: readonly NodeDescriptor[]): Schema {
  const typeValue = findYamlValue(template, 'type');
  const type = findNodeType(typeValue?.kind === 'scalar' ? typeValue.source : DEFAULT_TEMPLATE_TYPE, types);
  return type ? withProperties(TEMPLATE_SCHEMA, { config: nodeConfigSchema(type) }) : TEMPLATE_SCHEMA;
}
