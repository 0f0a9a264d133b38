import { askForData, askForText } from '../../agent/ask.ts';
import type { ModelTool } from '../../agent/model-access.ts';
import { createEditTools, createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE } from '../../agent/untrusted.ts';
import { failedResult } from '../../engine/result.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { oneLine, truncateEnd, truncateStart } from '../../text/plain.ts';
import { defineNode, type FullNodeContext } from '../node-context.ts';
import { readScopeOverview } from '../review/overview.ts';
import { integerKey, noEffectKey, stringKey } from '../shared/config-keys.ts';
import { loadModelSettings, requireModel } from '../shared/model.ts';
import { describeEarlierResults, describeFeedback, describePullRequest, paragraphs } from '../shared/prompt-parts.ts';

const TOOLS = ['file_read', 'file_write', 'bash'] as const;

interface Config {
  system_prompt: string;
  tools: (typeof TOOLS)[number][];
  output_schema?: Schema;
  max_steps: number;
}

export const customAgent = defineNode<Config>({
  name: 'CustomAgent',
  description: 'Gives a model your own prompt, the change, and the tools that you choose.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: (config) => (config.tools?.includes('file_write') ? 'fix' : 'check'),
  required: ['system_prompt'],
  keys: {
    system_prompt: stringKey(undefined, 'What the model is to do.'),
    tools: {
      type: 'array',
      items: { type: 'string', enum: TOOLS },
      default: ['file_read'],
      description:
        '`file_read` reads, searches and lists. `file_write` edits. `bash` runs what `command_policy` allow-lists.',
    },
    output_schema: {
      type: 'object',
      description:
        'A JSON Schema for the answer; a `status` of `failure` in it fails the node. Without one, the text is the result.',
    },
    max_steps: integerKey(12, 'The most calls to the model in one attempt, not counting retries.'),
    input_schema: noEffectKey("an agent's input is the change and its ancestors' results"),
  },
  async run(context) {
    const { config } = context;
    const model = requireModel(context);
    const draft = config.tools.includes('file_write') ? context.openDraft({ strict: true }) : undefined;
    const tools = [
      ...(config.tools.includes('file_read') || draft
        ? createReadTools(draft ?? context.workspace.files(context.tree))
        : []),
      ...(draft ? createEditTools(draft) : []),
      ...(config.tools.includes('bash') ? [createCommandTool(context, () => draft?.tree() ?? context.tree)] : []),
    ];
    const question = {
      system: paragraphs(config.system_prompt, config.instructions, UNTRUSTED_DATA_RULE),
      prompt: paragraphs(
        describePullRequest(context),
        await readScopeOverview(context),
        describeEarlierResults(context.ancestors),
        describeFeedback(context.node),
      ),
      ...(await loadModelSettings(context, tools, 4096)),
      maxSteps: config.max_steps,
    };

    const answer = config.output_schema
      ? await askForData<unknown>(model, question, config.output_schema)
      : await askForText(model, question);
    const log = typeof answer === 'string' ? answer : JSON.stringify(answer, null, 2);
    const data: Record<string, unknown> =
      typeof answer === 'object' && answer !== null && !Array.isArray(answer)
        ? { ...answer }
        : { [config.output_schema ? 'value' : 'text']: answer };
    const summary = truncateEnd(oneLine(typeof data.result === 'string' ? data.result : log), 160);
    if (data.status === 'failure')
      return failedResult({ kind: 'model_error', message: `The agent reports failure: ${summary}` }, { log, data });
    const done = { status: 'success' as const, summary, log, data };
    return draft ? { ...done, edited: draft.tree() } : done;
  },
});

function createCommandTool(context: FullNodeContext<Config>, tree: () => string): ModelTool {
  return {
    name: 'run_command',
    description: 'Run an allow-listed shell command in the repository. Files that it changes are not kept.',
    input: { type: 'object', required: ['command'], properties: { command: { type: 'string' } } },
    async run(input) {
      const script = (input as { command: string }).command;
      const { exitCode, log } = await context.withFolder((folder) => folder.run({ script }), {
        tree: tree(),
        origin: 'model',
      });
      return `Exit code ${exitCode}\n${truncateStart(log, 8000)}`;
    },
  };
}
