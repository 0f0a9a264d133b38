// `node_templates`: types that the configuration makes from built-in ones.

import { findNodeType } from '../load/node.ts';
import type { NodeConfig, NodeDescriptor } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { formatValue, type ProblemReporter } from '../problem.ts';
import { DEFAULT_TEMPLATE_TYPE } from '../schema/configuration.ts';
import { asRecord, isRecord } from '../schema/inspect.ts';
import { nodeConfigSchema } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import type { NodeTemplate } from './configuration.ts';

/** The types, and after them one for each template that has a known base. */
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

/** Keys that are missing, or that rest on a parameter, are checked in each node that uses the template. */
export function checkTemplates(written: unknown, types: readonly NodeDescriptor[], report: ProblemReporter): void {
  const known = types.map(({ name }) => name);
  for (const [name, template] of Object.entries(asRecord(written))) {
    if (!isRecord(template)) continue;
    const at = ['node_templates', name];
    if (findNodeType(name, types)) report.error(at, `${formatValue(name)} is a built-in type.`, 'Choose another name.');
    const baseName = String(template.type ?? DEFAULT_TEMPLATE_TYPE);
    const base = findNodeType(baseName, types);
    if (!base) {
      report.error([...at, 'type'], `Unknown node type ${formatValue(baseName)}.`, { unknown: baseName, known });
      continue;
    }
    for (const key of ['model', 'prompt'].filter((other) => other in template && !base.model)) {
      report.warn([...at, key], `"${key}" has no effect here.`, `${base.name} never calls a model.`);
    }
    const entries = Object.entries(asRecord(template.config));
    const fixed = Object.fromEntries(entries.filter(([, value]) => !placeholderNames(JSON.stringify(value)).length));
    for (const { path, message, hint } of schemaErrors(fixed, nodeConfigSchema(base), [...at, 'config'])) {
      if (Object.hasOwn(fixed, String(path[at.length + 1]))) report.error(path, message, hint);
    }
  }
}
