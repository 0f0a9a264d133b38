import { checkMcp } from '../load/mcp.ts';
import { findNodeType } from '../load/node.ts';
import { modelName, validateModelName } from '../models.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import type { Pipeline, SourceFile } from '../pipeline.ts';
import {
  createProblemLog,
  formatValue,
  hasErrors,
  type Problem,
  type ProblemReporter,
  type ValuePath,
} from '../problem.ts';
import { configurationSchema, DEFAULT_TEMPLATE_TYPE, TEMPLATE_SCHEMA } from '../schema/configuration.ts';
import { asList, asRecord, withDefaults, withProperties } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { findYamlValue, normalizeYaml } from '../yaml/normalize.ts';
import { readYaml, type YamlTree } from '../yaml/tree.ts';
import { type Configuration, TIERS } from './configuration.ts';
import { checkReferences } from './references.ts';
import { checkTemplates } from './templates.ts';

export interface LoadedConfiguration {
  /** The defaults, if `problems` holds an error. */
  configuration: Configuration;
  problems: Problem[];
  /** The pipelines that the triggers name, as far as that can be read. Even a broken file owes them a status. */
  triggered: string[];
  /** Where a value stands in the file, for checks that need a plan. */
  locate(path: ValuePath): Pick<Problem, 'file' | 'line' | 'column'>;
}

export function defaultConfiguration(): Configuration {
  return withDefaults({}, configurationSchema) as Configuration;
}

/**
 * Never throws on bad input. No file means the defaults. The names in it are checked against `pipelines` and `types`,
 * if given.
 */
export function loadConfiguration(
  file?: SourceFile,
  pipelines?: ReadonlyMap<string, Pipeline>,
  types?: readonly NodeDescriptor[],
): LoadedConfiguration {
  const usual = defaultConfiguration().triggers.map((trigger) => trigger.pipeline);
  const name = file?.path ?? '';
  const log = createProblemLog(name);
  const locate: LoadedConfiguration['locate'] = (path) => ({ file: name, ...log.locate(path) });
  if (!file) return { configuration: defaultConfiguration(), problems: [], triggered: usual, locate };
  const tree = readYaml(file.bytes, log);
  const refine = (schema: Schema, value: YamlTree): Schema =>
    schema === TEMPLATE_SCHEMA ? templateSchema(value, types ?? []) : schema;
  const data = asRecord(tree && normalizeYaml(tree, configurationSchema, { log, refine }));

  const { models, prices, triggers } = data;
  for (const tier of TIERS) {
    const model = asRecord(models)[tier];
    if (typeof model === 'string' && model)
      validateModelName(model, ['models', tier], log, 'so this tier has no model of its own');
  }
  checkMcp(data.mcp, log);
  const pricesByName = withFullNames(asRecord(prices), log);
  if (types) checkTemplates(data.node_templates, types, log);
  if (pipelines) checkReferences(data, { pipelines, types, report: log });

  const { test_command: testCommand, ...rest } = data;
  if (testCommand !== undefined && data.test !== undefined) {
    log.error(['test_command'], '`test_command` is another name for `test`, and both are set.', 'Keep one of them.');
  }

  const problems = log.problems();
  const test = testCommand === undefined ? {} : { test: testCommand };
  const sound = hasErrors(problems) ? {} : { ...rest, ...test, prices: pricesByName };
  const named = asList(triggers).map((trigger) => asRecord(trigger).pipeline);
  const known = [...new Set(named.filter((each) => typeof each === 'string').filter((each) => pipelines?.has(each)))];
  const triggered = known.length > 0 || (Array.isArray(triggers) && !hasErrors(problems)) ? known : usual;
  return { configuration: withDefaults(sound, configurationSchema) as Configuration, problems, triggered, locate };
}

function templateSchema(template: YamlTree, types: readonly NodeDescriptor[]): Schema {
  const written = findYamlValue(template, 'type');
  const type = findNodeType(written?.kind === 'scalar' ? written.source : DEFAULT_TEMPLATE_TYPE, types);
  return type ? withProperties(TEMPLATE_SCHEMA, { config: nodeConfigSchema(type) }) : TEMPLATE_SCHEMA;
}

/** Prices are looked up by `provider/id`, so a key that leaves its provider out gains it. */
function withFullNames(prices: Record<string, unknown>, report: ProblemReporter): Record<string, unknown> {
  const named: Record<string, unknown> = {};
  for (const [key, price] of Object.entries(prices)) {
    const model = validateModelName(
      key,
      ['prices', key],
      report,
      'so it is never called, and this price has no effect',
    );
    if (!model) continue;
    const name = modelName(model);
    if (name in named) report.error(['prices', key], `${formatValue(name)} has two prices.`, 'Keep one of them.');
    named[name] = price;
  }
  return named;
}
