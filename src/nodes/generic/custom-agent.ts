import { Type } from '@sinclair/typebox';
import { askForData, askForText } from '../../agent/ask.ts';
import { defineTool, type ModelAccess, type ModelQuestion, type ModelTool } from '../../agent/model-access.ts';
import { createEditTools, createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE } from '../../agent/untrusted.ts';
import { failedResult } from '../../engine/result.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { asRecord, isRecord } from '../../pipeline/schema/inspect.ts';
import { oneLine, truncateEnd, truncateStart } from '../../text/plain.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { CommandContext } from '../node-context.ts';
import { type ModelFinding, normalizeFindingsAnswer } from '../review/model-answer.ts';
import { readScopeOverview } from '../review/scope.ts';
import { configKey, enumKey, integerKey, noEffectKey, onlyWith, stringEnum, stringKey } from '../shared/config-keys.ts';
import { requireModel, withNodeSettings } from '../shared/model.ts';
import { describeHistory, describePullRequest, paragraphs } from '../shared/prompt-parts.ts';
import {
  FINDINGS_SCHEMA,
  findingsInData,
  findingsInText,
  OPTIONAL_FINDINGS_PROMPT,
  reportAgentFindings,
} from './agent-findings.ts';

const KEYS = {
  system_prompt: stringKey(undefined, 'The instructions for the model.'),
  tools: configKey(
    Type.Array(stringEnum(['file_read', 'file_write', 'bash'])),
    ['file_read'],
    '`file_read` reads, searches and lists files. `file_write` edits them. `bash` runs the commands that `command_policy` allows.',
  ),
  output_schema: configKey(
    Type.Unsafe<Schema>({ type: 'object' }),
    undefined,
    "A JSON Schema for the answer. If the answer's `status` is `failure`, the node fails. A `findings` list in it gives findings. Without a schema, the result is the model's text.",
  ),
  output_format: onlyWith(
    { output_schema: [null] },
    enumKey(
      ['auto', 'findings', 'markdown'],
      'auto',
      'With `findings`, the model must answer with findings. With `markdown`, its answer is a document for the report. With `auto`, an answer in JSON with a `findings` list gives findings, and any other answer is text.',
    ),
  ),
  max_steps: integerKey(12, 'The maximum number of calls to the model in one attempt, not counting retries.'),
  input_schema: noEffectKey("an agent's input is the change and its ancestors' results"),
};

export const customAgent = defineNode({
  name: 'CustomAgent',
  description:
    'Gives a model your own prompt, the change, and the tools that you choose. It can answer with text, data or findings.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: (config) => (config.tools?.includes('file_write') ? 'fix' : 'check'),
  required: ['system_prompt'],
  resultKeys: ['text'],
  resultSchema: ({ output_schema: schema }) => (schema === undefined ? undefined : asRecord(schema)),
  keys: KEYS,
  async run(context) {
    const { config } = context;
    const model = requireModel(context);
    const draft = config.tools.includes('file_write') ? context.openDraft({ strict: true }) : undefined;
    const tools = [
      ...(config.tools.includes('file_read') || draft ? createReadTools(draft ?? context.files) : []),
      ...(draft ? createEditTools(draft) : []),
      ...(config.tools.includes('bash') ? [createCommandTool(context, () => draft?.tree() ?? context.tree)] : []),
    ];
    const overview = await readScopeOverview(context);
    const mayReportFindings = !config.output_schema && config.output_format === 'auto';
    const question = await withNodeSettings(context, {
      system: paragraphs(
        config.system_prompt,
        config.instructions,
        mayReportFindings && OPTIONAL_FINDINGS_PROMPT,
        UNTRUSTED_DATA_RULE,
      ),
      prompt: paragraphs(describePullRequest(context), overview.text, describeHistory(context)),
      tools,
      maxTokens: 4096,
      maxSteps: config.max_steps,
    });

    const { data, log, findings } = await askAgent(model, question, config);
    const review = findings && (await reportAgentFindings(context, findings, overview));
    const ownSummary = typeof data.result === 'string' ? data.result : undefined;
    const summary = truncateEnd(oneLine(ownSummary ?? review?.summary ?? log), 160);
    if (data.status === 'failure') {
      const { status: _status, summary: _summary, ...reported } = review ?? {};
      const failure = { kind: 'model_error' as const, message: `The agent reports failure: ${summary}` };
      return failedResult(failure, { ...reported, log, data });
    }
    const logIsDocument = (!config.output_schema && config.output_format === 'markdown') || undefined;
    const done = { ...review, status: 'success' as const, summary, log, logIsDocument, data };
    return draft ? { ...done, edited: draft.tree() } : done;
  },
});

/** `findings` is undefined if the answer is not a report of findings. */
async function askAgent(
  model: ModelAccess,
  question: ModelQuestion,
  { output_schema: schema, output_format: format }: ConfigOf<typeof KEYS>,
): Promise<{ data: Record<string, unknown>; log: string; findings?: ModelFinding[] }> {
  if (schema) {
    const answer = await askForData(model, question, schema);
    const log = typeof answer === 'string' ? answer : JSON.stringify(answer, null, 2);
    return { data: isRecord(answer) ? answer : { value: answer }, log, findings: findingsInData(answer) };
  }
  if (format === 'findings') {
    const { findings } = await askForData(model, question, FINDINGS_SCHEMA, normalizeFindingsAnswer);
    const text = JSON.stringify({ findings }, null, 2);
    return { data: { text }, log: text, findings };
  }
  const text = await askForText(model, question);
  return { data: { text }, log: text, findings: format === 'auto' ? findingsInText(text) : undefined };
}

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
