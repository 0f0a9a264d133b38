// A pipeline's parameters can affect its commands, models, tools, gates and pushes. A coding assistant must not set
// such a parameter through MCP, so it is reserved for the user.

import { CATALOGUE } from '../../../nodes/catalogue.ts';
import { placeholderNames } from '../../../pipeline/params/placeholders.ts';
import { substituteParams } from '../../../pipeline/params/substitute.ts';
import type { Pipeline, PipelineNode } from '../../../pipeline/pipeline.ts';
import { withDefaults } from '../../../pipeline/schema/inspect.ts';
import { nodeConfigSchema } from '../../../pipeline/schema/pipeline.ts';

type Reservation = [parameter: string, reason: string];

const GATE_REASON = 'affects a gate or a push';
const REASONS_BY_CONFIG_KEY: Record<string, string> = { model: 'chooses a model', tools: "chooses a model's tools" };

/** Maps each reserved parameter to a reason that completes the sentence "The parameter X ...". */
export function reservedParameters(pipeline: Pipeline): Map<string, string> {
  return new Map(
    pipeline.nodes.flatMap((node) => {
      const conditionWords: string[] = (isGateOrPush(node) && node.condition?.expression.match(/[\w-]+/g)) || [];
      const inCondition = Object.keys(pipeline.params).filter((name) => conditionWords.includes(name));
      return [...reserve(inCondition, GATE_REASON), ...reservedByConfig(node)];
    }),
  );
}

function reserve(parameters: string[], reason: string | undefined): Reservation[] {
  return reason ? parameters.map((name) => [name, reason]) : [];
}

function reservedByConfig(node: PipelineNode): Reservation[] {
  if (node.stage) {
    const { pipeline, params } = node.stage;
    return [...reservedParameters(pipeline)].flatMap(([stageParameter, reason]) =>
      reserve(placeholderNames([params[stageParameter]].flat().join(' ')), reason),
    );
  }
  const type = CATALOGUE.find(({ name }) => name === node.type);
  if (!type) return [];
  return [node.config, ...(node.parallel?.configs ?? [])]
    .flatMap((config) => substituteParams(config, nodeConfigSchema(type), {}).uses)
    .flatMap(({ path, names, shell }) => {
      if (shell) return reserve(names, 'is used in a command');
      return reserve(names, isGateOrPush(node) ? GATE_REASON : REASONS_BY_CONFIG_KEY[String(path[0])]);
    });
}

/** For a stage, returns true if any node inside it is a gate or a push. */
function isGateOrPush(node: PipelineNode): boolean {
  if (node.stage) return node.stage.pipeline.nodes.some(isGateOrPush);
  const type = CATALOGUE.find(({ name }) => name === node.type);
  // Use the type's default config. The node's own config can contain placeholders, and with `when: always` a gate
  // has the role of a check.
  const role = type?.role(withDefaults({}, nodeConfigSchema(type)) as Record<string, unknown>);
  return role === 'gate' || role === 'publish';
}
