// A pipeline may leave weighty choices to its parameters. Those stay with the user.
import { CATALOGUE } from '../../../nodes/catalogue.ts';
import { placeholderNames } from '../../../pipeline/params/placeholders.ts';
import { substituteParams } from '../../../pipeline/params/substitute.ts';
import type { Pipeline, PipelineNode } from '../../../pipeline/pipeline.ts';
import { withDefaults } from '../../../pipeline/schema/inspect.ts';
import { nodeConfigSchema } from '../../../pipeline/schema/pipeline.ts';

type Reserved = [name: string, what: string];

const GATE = 'has a say in a gate or a push';
const KEYS: Record<string, string> = { model: 'chooses a model', tools: "chooses a model's tools" };

/** By name: what a parameter does that an assistant may not decide, as the rest of a sentence. */
export function reservedParameters(pipeline: Pipeline): Map<string, string> {
  return new Map(
    pipeline.nodes.flatMap((node) => {
      const words: string[] = (holdsGate(node) && node.condition?.expression.match(/[\w-]+/g)) || [];
      const conditions = Object.keys(pipeline.params).filter((name) => words.includes(name));
      return [...conditions.map((name): Reserved => [name, GATE]), ...reservedIn(node)];
    }),
  );
}

function reservedIn(node: PipelineNode): Reserved[] {
  if (node.stage) {
    const { pipeline, params } = node.stage;
    return [...reservedParameters(pipeline)].flatMap(([inner, what]) =>
      placeholderNames([params[inner]].flat().join(' ')).map((name): Reserved => [name, what]),
    );
  }
  const type = CATALOGUE.find(({ name }) => name === node.type);
  const configs = [node.config, ...(node.parallel?.configs ?? [])];
  const uses = type ? configs.flatMap((config) => substituteParams(config, nodeConfigSchema(type), {}).uses) : [];
  return uses.flatMap(({ path, names, shell }) => {
    const what = shell ? 'goes into a command' : holdsGate(node) ? GATE : KEYS[String(path[0])];
    return what ? names.map((name): Reserved => [name, what]) : [];
  });
}

function holdsGate(node: PipelineNode): boolean {
  if (node.stage) return node.stage.pipeline.nodes.some(holdsGate);
  const type = CATALOGUE.find(({ name }) => name === node.type);
  // By the type's defaults: a gate that always waits counts as a judge, and its config may hold placeholders.
  const role = type?.role(withDefaults({}, nodeConfigSchema(type)) as Record<string, unknown>);
  return role === 'gate' || role === 'publish';
}
