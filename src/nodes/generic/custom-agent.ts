import { Type } from '@sinclair/typebox';
import { askForData, askForText } from '../../agent/ask.ts';
import { defineTool, type ModelTool } from '../../agent/model-access.ts';
import { createEditTools, createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE } from '../../agent/untrusted.ts';
import { failedResult } from '../../engine/result.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { oneLine, truncateEnd, truncateStart } from '../../text/plain.ts';
import { defineNode } from '../define-node.ts';
import type { CommandContext } from '../node-context.ts';
import { readScopeOverview } from '../review/scope.ts';
import { configKey, integerKey, noEffectKey, stringEnum, stringKey } from '../shared/config-keys.ts';
import { requireModel, withNodeSettings } from '../shared/model.ts';
import { describeHistory, describePullRequest, paragraphs } from '../shared/prompt-parts.ts';

export const customAgent = defineNode({
  name: 'CustomAgent',
  description: 'Gives a model your own prompt, the change, and the tools that you choose.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: (config) => (config.tools?.includes('file_write') ? 'fix' : 'check'),
  required: ['system_prompt'],
  keys: {
    system_prompt: stringKey(undefined, 'The instructions for the model.'),
    tools: configKey(
      Type.Array(stringEnum(['file_read', 'file_write', 'bash'])),
      ['file_read'],
      '`file_read` reads, searches and lists files. `file_write` edits them. `bash` runs the commands that `command_policy` allows.',
    ),
    output_schema: configKey(
      Type.Unsafe<Schema>({ type: 'object' }),
      undefined,
      "A JSON Schema for the answer. If the answer's `status` is `failure`, the node fails. Without a schema, the result is the model's text.",
    ),
    max_steps: integerKey(12, 'The maximum number of calls to the model in one attempt, not counting retries.'),
    input_schema: noEffectKey("an agent's input is the change and its ancestors' results"),
  },
  async run(context) {
    const { config } = context;
    const model = requireModel(context);
    const draft = config.tools.includes('file_write') ? context.openDraft({ strict: true }) : undefined;
    const tools = [
      ...(config.tools.includes('file_read') || draft ? createReadTools(draft ?? context.files) : []),
      ...(draft ? createEditTools(draft) : []),
      ...(config.tools.includes('bash') ? [createCommandTool(context, () => draft?.tree() ?? context.tree)] : []),
    ];
    const question = await withNodeSettings(context, {
      system: paragraphs(config.system_prompt, config.instructions, UNTRUSTED_DATA_RULE),
      prompt: paragraphs(describePullRequest(context), await readScopeOverview(context), describeHistory(context)),
      tools,
      maxTokens: 4096,
      maxSteps: config.max_steps,
    });

    const answer = config.output_schema
      ? await askForData(model, question, config.output_schema)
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

function createCommandTool(context: CommandContext, currentTree: () => string): ModelTool {
  return defineTool({
    name: 'run_command',
    description: 'Run an allow-listed shell command in the repository. Files that it changes are not kept.',
    input: Type.Object({ command: Type.String() }),
    async run({ command: script }) {
      const options = { tree: currentTree(), origin: 'model' as const };
      const { exitCode, log } = await context.withFolder((folder) => folder.run({ script }), options);
      return `Exit code ${exitCode}\n${truncateStart(log, 8000)}`;
    },
  });
}
