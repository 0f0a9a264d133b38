// `node_templates`: types that the configuration makes from built-in ones.
import type { NodeTemplate } from '../configuration.ts';
import type { NodeConfig, NodeDescriptor } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import { type Reporter, show } from '../problem.ts';
import { mismatches } from '../schema/check.ts';
import { DEFAULT_TEMPLATE_TYPE } from '../schema/configuration.ts';
import { configSchema } from '../schema/pipeline.ts';
import { isRecord, recordOf } from '../schema/shape.ts';
import { typeNamed } from './node.ts';

/** The types, and after them one for each template that has a known base. */
export function withTemplates(
  types: readonly NodeDescriptor[],
  templates: Record<string, NodeTemplate>,
): NodeDescriptor[] {
  const derived = Object.entries(templates).flatMap(([name, template]): NodeDescriptor[] => {
    const base = typeNamed(template.type, types);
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
export function checkTemplates(written: unknown, types: readonly NodeDescriptor[], report: Reporter): void {
  const known = types.map(({ name }) => name);
  for (const [name, template] of Object.entries(recordOf(written))) {
    if (!isRecord(template)) continue;
    const at = ['node_templates', name];
    if (typeNamed(name, types)) report.error(at, `${show(name)} is a built-in type.`, 'Choose another name.');
    const baseName = String(template.type ?? DEFAULT_TEMPLATE_TYPE);
    const base = typeNamed(baseName, types);
    if (!base) {
      report.error([...at, 'type'], `Unknown node type ${show(baseName)}.`, { unknown: baseName, known });
      continue;
    }
    for (const key of ['model', 'prompt'].filter((other) => other in template && !base.model)) {
      report.warn([...at, key], `"${key}" has no effect here.`, `${base.name} never calls a model.`);
    }
    const entries = Object.entries(recordOf(template.config));
    const fixed = Object.fromEntries(entries.filter(([, value]) => !placeholderNames(JSON.stringify(value)).length));
    for (const { path, message, hint } of mismatches(fixed, configSchema(base), [...at, 'config'])) {
      if (Object.hasOwn(fixed, String(path[at.length + 1]))) report.error(path, message, hint);
    }
  }
}
