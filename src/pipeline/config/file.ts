// Reads one configuration file. load.ts merges it with its bases, and checks the names that it refers to.

import { translatePolicies } from '../compatibility/policies.ts';
import { findNodeType } from '../load/node.ts';
import { modelName, validateModelName } from '../models.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import type { SourceFile } from '../pipeline.ts';
import { createProblemLog, formatValue, type ProblemLog, type ProblemReporter } from '../problem.ts';
import { asRecord, withProperties } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { findYamlValue, normalizeYaml } from '../yaml/normalize.ts';
import { readYaml, type YamlTree } from '../yaml/tree.ts';
import { configurationSchema, DEFAULT_TEMPLATE_TYPE, TEMPLATE_SCHEMA, TIERS } from './configuration.ts';

export const CONFIGURATION_PATHS: readonly string[] = ['.github/sluice.yml', '.github/sluice.yaml'];

/** The keys that one file sets. No defaults are filled in, and an invalid value is still in `data`. */
export interface ConfigurationFile {
  path: string;
  data: Record<string, unknown>;
  log: ProblemLog;
}

/** Never throws for an invalid file. Without a file, no key is set. */
export function readConfigurationFile(
  file: SourceFile | undefined,
  types: readonly NodeDescriptor[] = [],
): ConfigurationFile {
  const path = file?.path ?? '';
  const log = createProblemLog(path);
  const written = file && readYaml(file.bytes, log);
  const tree = written && translatePolicies(written, log);
  const { test_command: testCommand, ...data } = normalizeYaml(tree, configurationSchema, {
    log,
    refine: (schema, tree) => (schema === TEMPLATE_SCHEMA ? templateSchema(tree, types) : schema),
  });

  for (const tier of TIERS) {
    const model = asRecord(data.models)[tier];
    if (typeof model !== 'string' || !model) continue;
    validateModelName(model, ['models', tier], log, 'so this tier has no model of its own');
  }
  for (const key of ['prices', 'context_tokens']) data[key] = withFullModelNames(asRecord(data[key]), key, log);
  if (testCommand !== undefined && data.test !== undefined) {
    log.error(['test_command'], '`test_command` is another name for `test`, and both are set.', 'Keep one of them.');
  }
  if (testCommand !== undefined) data.test ??= testCommand;
  return { path, data, log };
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

/** Returns the schema of a template, with the `config` schema of the type that the template is based on. */
function templateSchema(template: YamlTree, types: readonly NodeDescriptor[]): Schema {
  const typeValue = findYamlValue(template, 'type');
  const type = findNodeType(typeValue?.kind === 'scalar' ? typeValue.source : DEFAULT_TEMPLATE_TYPE, types);
  return type ? withProperties(TEMPLATE_SCHEMA, { config: nodeConfigSchema(type) }) : TEMPLATE_SCHEMA;
}
