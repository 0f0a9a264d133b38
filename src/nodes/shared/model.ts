import type { ModelAccess, ModelTool } from '../../agent/model-access.ts';
import { SluiceError } from '../../errors.ts';
import type { ModelContext } from '../node-context.ts';

export function requireModel({ model, node }: ModelContext): ModelAccess {
  if (model) return model;
  const ways = "the Action's `model` input, `--model`, or `models:` in .github/sluice.yml";
  throw new SluiceError('configuration', `${node.type} needs a model, and none is named. Name one with ${ways}.`);
}

/** Returns the parts of a model request that come from the node: its settings, and its MCP tools added to `tools`. */
export async function loadModelSettings(
  { config, loadMcpTools }: ModelContext,
  tools: ModelTool[],
  defaultMaxTokens: number,
) {
  const { max_tokens: maxTokens = defaultMaxTokens, temperature } = config;
  return { tools: [...tools, ...(await loadMcpTools())], maxTokens, temperature };
}
