import type { ModelAccess, ModelQuestion, ModelTool } from '../../agent/model-access.ts';
import { SluiceError } from '../../errors.ts';
import type { ModelContext } from '../node-context.ts';

export function requireModel({ model, node }: ModelContext): ModelAccess {
  if (model) return model;
  const ways = "the Action's `model` input, `--model`, or `models:` in .github/sluice.yml";
  throw new SluiceError('configuration', `${node.type} needs a model, and none is named. Name one with ${ways}.`);
}

/** What every question takes from its node: `tools` with the node's MCP tools, and the model's settings. */
export async function loadModelSettings(
  { config, loadMcpTools: mcpTools }: ModelContext,
  tools: ModelTool[],
  usualTokens: number,
): Promise<Pick<ModelQuestion, 'tools' | 'maxTokens' | 'temperature'>> {
  const { max_tokens: maxTokens = usualTokens, temperature } = config;
  return { tools: [...tools, ...(await mcpTools())], maxTokens, temperature };
}
