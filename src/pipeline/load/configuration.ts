import { type Configuration, type ParamValue, TIERS } from '../configuration.ts';
import { checkMcp } from '../mcp-schema.ts';
import { checkModel } from '../models.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { readParam } from '../params/values.ts';
import type { Pipeline, SourceFile } from '../pipeline.ts';
import { createProblemLog, hasErrors, type Path, type Problem, type Reporter, show } from '../problem.ts';
import { mismatches } from '../schema/check.ts';
import { configurationSchema, DEFAULT_TEMPLATE_TYPE, TEMPLATE_SCHEMA } from '../schema/configuration.ts';
import { conform } from '../schema/conform.ts';
import { configSchema } from '../schema/pipeline.ts';
import { isRecord, withDefaults, withProperties } from '../schema/shape.ts';
import { readYaml, type Tree } from '../yaml/tree.ts';
import { typeNamed } from './node.ts';
import { child } from './pipeline.ts';
import { checkTemplates } from './templates.ts';

export interface LoadedConfiguration {
  /** The defaults, if `problems` holds an error. */
  configuration: Configuration;
  problems: Problem[];
  /** The pipelines that the triggers name, as far as that can be read. Even a broken file owes them a status. */
  triggered: string[];
}

export function defaultConfiguration(): Configuration {
  return withDefaults({}, configurationSchema) as Configuration;
}

/** Never throws on bad input. No file means the defaults. The names in it are checked against `pipelines` and `types`, if given. */
export function loadConfiguration(
  file?: SourceFile,
  pipelines?: ReadonlyMap<string, Pipeline>,
  types?: readonly NodeDescriptor[],
): LoadedConfiguration {
  const usual = defaultConfiguration().triggers.map((trigger) => trigger.pipeline);
  if (!file) return { configuration: defaultConfiguration(), problems: [], triggered: usual };
  const log = createProblemLog(file.path);
  const tree = readYaml(file.bytes, log);
  const refine = (schema: Schema, value: Tree): Schema =>
    schema === TEMPLATE_SCHEMA ? templateSchema(value, types ?? []) : schema;
  const data = tree ? conform(tree, configurationSchema, { log, refine }) : {};
  for (const { path, message, hint } of mismatches(data, configurationSchema)) log.error(path, message, hint);

  const { models, prices, triggers } = recordOf(data);
  for (const tier of TIERS) {
    const model = recordOf(models)[tier];
    if (typeof model === 'string' && model) checkModel(model, ['models', tier], log);
  }
  checkMcp(recordOf(data).mcp, log);
  const pricesByName = withFullNames(recordOf(prices), log);
  if (pipelines && Array.isArray(triggers)) {
    for (const [index, trigger] of triggers.entries()) checkTrigger(trigger, ['triggers', index], pipelines, log);
  }
  if (types) checkTemplates(recordOf(data).node_templates, types, log);
  if (types && pipelines) checkNodeNames(recordOf(data), { pipelines, types }, log);

  const problems = log.problems();
  const sound = hasErrors(problems) ? {} : { ...recordOf(data), prices: pricesByName };
  const named = (Array.isArray(triggers) ? triggers : []).map((trigger) => recordOf(trigger).pipeline);
  const known = [...new Set(named.filter((name) => typeof name === 'string').filter((name) => pipelines?.has(name)))];
  const triggered = known.length > 0 || (Array.isArray(triggers) && !hasErrors(problems)) ? known : usual;
  return { configuration: withDefaults(sound, configurationSchema) as Configuration, problems, triggered };
}

function templateSchema(template: Tree, types: readonly NodeDescriptor[]): Schema {
  const written = child(template, 'type');
  const type = typeNamed(written?.kind === 'scalar' ? written.source : DEFAULT_TEMPLATE_TYPE, types);
  return type ? withProperties(TEMPLATE_SCHEMA, { config: configSchema(type) }) : TEMPLATE_SCHEMA;
}

/** A ceiling or an allow-list under a misspelt name would never apply. */
function checkNodeNames(
  data: Record<string, unknown>,
  { pipelines, types }: { pipelines: ReadonlyMap<string, Pipeline>; types: readonly NodeDescriptor[] },
  report: Reporter,
): void {
  const typeNames = types.map(({ name }) => name);
  const check = (path: string[], what: string, names: () => string[]): void => {
    const keys = Object.keys(recordOf(path.reduce<unknown>((value, key) => recordOf(value)[key], data)));
    const strange = keys.filter((key) => !typeNames.includes(key));
    const known = strange.length > 0 ? [...new Set([...names(), ...typeNames])] : [];
    for (const key of strange.filter((name) => !known.includes(name))) {
      report.warn([...path, key], `${show(key)} has no effect here, as it names no ${what}.`, { unknown: key, known });
    }
  };
  check(['cost_gates', 'per_node_limits', 'overrides'], 'built-in type and no node', () =>
    [...pipelines.values()].flatMap(idsOf),
  );
  check(['command_policy', 'allow'], 'built-in type', () => ['setup', '*']);
}

function idsOf({ nodes }: Pipeline): string[] {
  return nodes.flatMap(({ id, stage }) => (stage ? idsOf(stage.pipeline).map((inner) => `${id}.${inner}`) : [id]));
}

function recordOf(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

/** Prices are looked up by `provider/id`, so a key that leaves its provider out gains it. */
function withFullNames(prices: Record<string, unknown>, report: Reporter): Record<string, unknown> {
  const named: Record<string, unknown> = {};
  for (const [key, price] of Object.entries(prices)) {
    const model = checkModel(key, ['prices', key], report);
    if (!model) continue;
    const name = `${model.provider}/${model.id}`;
    if (name in named) report.error(['prices', key], `${show(name)} has two prices.`, 'Keep one of them.');
    named[name] = price;
  }
  return named;
}

function checkTrigger(trigger: unknown, at: Path, pipelines: ReadonlyMap<string, Pipeline>, report: Reporter): void {
  const { pipeline: name, params } = recordOf(trigger);
  if (typeof name !== 'string' || !name) return;
  const pipeline = pipelines.get(name);
  if (!pipeline) {
    report.error([...at, 'pipeline'], `Unknown pipeline ${show(name)}.`, {
      unknown: name,
      known: [...pipelines.keys()],
    });
    return;
  }
  for (const [key, value] of Object.entries(recordOf(params))) {
    // A broken pipeline reports its own errors, and its parameters may not have been read.
    if (hasErrors(pipeline.problems) || isRecord(value)) continue;
    const reading = readParam(pipeline, key, value as ParamValue);
    if ('fault' in reading) report.error([...at, 'params', key], reading.fault);
  }
}
