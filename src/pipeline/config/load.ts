// Loads and validates `.github/sluice.yml` with its bases, and derives node types from its `node_templates`.

import { unique } from '../../collections.ts';
import { findNodeType, readNodeType } from '../load/node.ts';
import { pipelineName } from '../load/pipeline.ts';
import type { NodeDescriptor } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { Pipeline, SourceFile } from '../pipeline.ts';
import { formatValue, hasErrors, type Problem, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asList, asRecord, isRecord, mapValues, withDefaults } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import { type Base, concealProblems, followExtends, type KnownBases } from './bases.ts';
import { type Configuration, configurationSchema, DEFAULT_TEMPLATE_TYPE, type NodeTemplate } from './configuration.ts';
import { withNodeIds } from './experiment-nodes.ts';
import { readConfigurationFile } from './file.ts';
import { mergeConfigurationFiles } from './merge.ts';
import { checkMcp, checkNodeReferences, checkTriggers } from './validate.ts';

/** The result of loading the configuration file. */
export interface LoadedConfiguration {
  /** If `problems` contains an error, this is the default configuration. */
  configuration: Configuration;
  problems: Problem[];
  /** The pipelines that the triggers name, even in an invalid file, because each of them needs a commit status. */
  triggered: string[];
  /** The repositories that `extends` leads to. The nearest comes first. */
  bases: Base[];
  /** Some base is missing from `bases`, because it was refused, could not be read or has not been fetched. */
  lacksBase: boolean;
  /** A base that has not been fetched. The configuration lacks its keys, and must not be used for a run. */
  baseToFetch?: string;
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
  knownBases?: KnownBases,
): LoadedConfiguration {
  const own = readConfigurationFile(file, types);
  const { bases, isComplete, baseToFetch } = followExtends(own, knownBases, types);
  const baseFiles = bases.map(({ configuration }) => configuration);
  const { data, report, sourceOf } = mergeConfigurationFiles(own, baseFiles);

  if (types) checkTemplates(data.node_templates, types, report);
  // A base that is missing may define the names that these checks would report as unknown.
  if (isComplete) {
    checkMcp(data.mcp, report);
    if (pipelines) checkTriggers(data.triggers, pipelines, report);
    if (pipelines && types) checkNodeReferences(data, pipelines, types, report);
  }

  const allProblems = [own, ...baseFiles].flatMap(({ log }) => log.problems());
  const isValid = !hasErrors(allProblems);
  // The Action and the App may not both be able to read a base. They must still agree on which of them handles an event.
  const keptIfInvalid = !isComplete && (data.runner === 'app' || data.runner === 'actions') && { runner: data.runner };
  const configuration = withDefaults(isValid ? data : keptIfInvalid || {}, configurationSchema);
  configuration.experiments = configuration.experiments.map((each) => withNodeIds(each, pipelines?.get(each.pipeline)));
  const pipelineNames = asList(data.triggers).map((trigger) => asRecord(trigger).pipeline);
  const known = pipelineNames
    .filter((name) => typeof name === 'string')
    .filter((name) => pipelines?.has(name) || (!isComplete && name === pipelineName(name)));
  const usesOwnTriggers = known.length > 0 || (isValid && Array.isArray(data.triggers));
  return {
    configuration,
    problems: concealProblems(allProblems, bases),
    triggered: usesOwnTriggers ? unique(known) : configuration.triggers.map(({ pipeline }) => pipeline),
    bases,
    lacksBase: !isComplete,
    baseToFetch,
    locate: (path) => ({ file: sourceOf(path).path, ...sourceOf(path).log.locate(path) }),
  };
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
