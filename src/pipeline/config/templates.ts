// `node_templates`: node types that the configuration derives from built-in types.

import { findNodeType, readNodeType } from '../load/node.ts';
import type { NodeDescriptor } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { formatValue, type ProblemReporter } from '../problem.ts';
import { asRecord, isRecord, mapValues } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import { DEFAULT_TEMPLATE_TYPE, type NodeTemplate } from './configuration.ts';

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
export function checkTemplates(raw: unknown, types: readonly NodeDescriptor[], report: ProblemReporter): void {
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
