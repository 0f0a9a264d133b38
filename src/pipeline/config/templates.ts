// `node_templates`: node types that the configuration derives from built-in types.

import { findNodeType, readNodeType } from '../load/node.ts';
import type { NodeConfig, NodeDescriptor } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { formatValue, type ProblemReporter } from '../problem.ts';
import { asRecord, isRecord } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import { DEFAULT_TEMPLATE_TYPE, type NodeTemplate } from './configuration.ts';

/** Returns the built-in types, followed by one type for each template whose base type exists. */
export function withTemplates(
  types: readonly NodeDescriptor[],
  templates: Record<string, NodeTemplate>,
): NodeDescriptor[] {
  const derived = Object.entries(templates).flatMap(([name, template]): NodeDescriptor[] => {
    const base = findNodeType(template.type, types);
    if (!base) return [];
    const description = template.description ?? base.description;
    return [{ ...base, name, description, template: { base, preset: presetOf(template, base) } }];
  });
  return [...types, ...derived];
}

function presetOf({ model, prompt, config }: Partial<NodeTemplate>, base: NodeDescriptor): NodeConfig {
  const promptKey = Object.hasOwn(base.keys, 'system_prompt') ? 'system_prompt' : 'instructions';
  return { ...(model && { model }), ...(prompt && { [promptKey]: prompt }), ...config };
}

/** Missing keys, and values that depend on a parameter, are checked later in each node that uses the template. */
export function checkTemplates(raw: unknown, types: readonly NodeDescriptor[], report: ProblemReporter): void {
  for (const [name, template] of Object.entries(asRecord(raw))) {
    if (!isRecord(template)) continue;
    const templatePath = ['node_templates', name];
    if (findNodeType(name, types))
      report.error(templatePath, `${formatValue(name)} is a built-in type.`, 'Choose another name.');
    const base = readNodeType(String(template.type ?? DEFAULT_TEMPLATE_TYPE), templatePath, { types, report });
    if (!base) continue;
    for (const key of ['model', 'prompt'].filter((other) => other in template && !base.model)) {
      report.warn([...templatePath, key], `"${key}" has no effect here.`, `${base.name} never calls a model.`);
    }
    const entries = Object.entries(asRecord(template.config));
    const literalConfig = Object.fromEntries(
      entries.filter(([, value]) => !placeholderNames(JSON.stringify(value)).length),
    );
    for (const { path, message, hint } of schemaErrors(literalConfig, nodeConfigSchema(base), [
      ...templatePath,
      'config',
    ])) {
      if (Object.hasOwn(literalConfig, String(path[templatePath.length + 1]))) report.error(path, message, hint);
    }
  }
}
