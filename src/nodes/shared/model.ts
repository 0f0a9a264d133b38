import { askForData } from '../../agent/ask.ts';
import type { ModelAccess, ModelQuestion } from '../../agent/model-access.ts';
import { createReadTools } from '../../agent/tools.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import type { ModelContext } from '../node-context.ts';
import { configurationError } from './errors.ts';

export function requireModel({ model, node }: ModelContext): ModelAccess {
  if (model) return model;
  if (node.modelWithheld) {
    const rule = 'Code from a fork or a dependency bot gets one only when a maintainer comments `/sluice run`.';
    throw configurationError(`${node.type} needs a model. ${rule}`);
  }
  const ways = "the Action's `model` input, `--model`, or `models:` in .github/sluice.yml";
  throw configurationError(`${node.type} needs a model, and none is configured. Choose one with ${ways}.`);
}

/** The `X-Sluice-Task` of each node type's questions, unless a question names its own. */
const TASK_BY_NODE_TYPE: [RegExp, string][] = [
  [/Scanner$/, 'scan'],
  [/Reviewer$|^(?:BugHunter|PerformanceProfiler)$/, 'review'],
  [/Fixer$|^DependencyUpdater$/, 'fix'],
];

/** Any other type is its own task, such as `doc-writer`. */
function taskOf(nodeType: string): string {
  const listed = TASK_BY_NODE_TYPE.find(([types]) => types.test(nodeType))?.[1];
  return listed ?? nodeType.replace(/(?<=.)(?=[A-Z][a-z])/g, '-').toLowerCase();
}

/**
 * Adds the node's task, `temperature`, `max_tokens` and MCP tools to a question. If the question has no `tools`, the
 * model gets the tools that read the node's files.
 */
export async function withNodeSettings(context: ModelContext, question: ModelQuestion): Promise<ModelQuestion> {
  const { max_tokens: tokenLimit, temperature } = context.config;
  const { tools = createReadTools(context.files), task = taskOf(context.node.type) } = question;
  return { ...question, task, tools: [...tools, ...(await context.loadMcpTools())], tokenLimit, temperature };
}

/** Asks the node's model one question, with the node's settings, and returns an answer that matches `schema`. */
export async function askNodeModel<T>(
  context: ModelContext,
  question: ModelQuestion,
  schema: Schema & { static?: T },
): Promise<T> {
  return askForData(requireModel(context), await withNodeSettings(context, question), schema);
}
