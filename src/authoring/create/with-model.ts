// Has a model write or edit a pipeline. The model sees the task, the node types and the pipeline to edit, and none of
// the repository's code.

import { Type } from '@sinclair/typebox';
import { askForData } from '../../agent/ask.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { SluiceError } from '../../errors.ts';
import { hashJson } from '../../hash.ts';
import type { AnswerCache } from '../../nodes/node-context.ts';
import { paragraphs } from '../../nodes/shared/prompt-parts.ts';
import type { NodeDescriptor } from '../../pipeline/node-descriptor.ts';
import { formatProblem, type Problem } from '../../pipeline/problem.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import { redactDeep } from '../../text/redact-deep.ts';
import { checkDraft, type DraftRequest, type WrittenDraft } from './draft.ts';

const MAX_ATTEMPTS = 3;
const MIN_ANSWER_TOKENS = 4096;
const ANSWER_SCHEMA = Type.Object({
  yaml: Type.String(),
  not_done: Type.Optional(
    Type.Array(Type.String(), { description: 'Each part of the task that the pipeline does not do, and why' }),
  ),
});

const SYSTEM_PROMPT = `You write pipelines for Sluice, which reviews, fixes and tests pull requests. A pipeline is a YAML file:

name: a-short-name
version: "1.0"
description: One line
nodes:
  - id: review
    type: CodeReviewer
  - id: fix
    type: AutoFixer
    depends_on: [review]
    condition: review.finding_count > 0
    config: { max_files: 10 }

Use the fewest nodes that do every part of the task, and set only the config keys that it calls for. If no node can do \
a part, list that part in not_done. Nodes with no dependency between them run side by side. A pipeline that edits files \
ends with a TestRunner, an ApprovalGate and one PRCreator, in that order. Name no model but the tiers fast, standard \
and premium. These are the only node types and keys:`;

const EDIT_PROMPT = 'Edit this pipeline. Answer with the whole file, and change only what the task asks for.';

/**
 * Asks the model for a pipeline, and sends back its errors and warnings until it has none. Warnings are accepted on the
 * last attempt. Resolves to what the model wrote, which is cached so that a redelivered command costs nothing.
 */
export async function draftWithModel(
  request: DraftRequest,
  { model, cache }: { model: ModelAccess; cache: AnswerCache },
): Promise<WrittenDraft> {
  const { config, task, from, redact } = request;
  const system = paragraphs(SYSTEM_PROMPT, ...config.types.map(describeNodeType));
  let prompt = paragraphs(
    from && `${EDIT_PROMPT}\n\`\`\`yaml\n${redact(from.text)}\n\`\`\``,
    `The task, with its limits:\n${JSON.stringify(redactDeep(task, redact), null, 1)}`,
  );
  const maxTokens = Math.max(MIN_ANSWER_TOKENS, from?.text.length ?? 0);
  const cacheKey = hashJson([model.model, system, prompt], 24);
  const cached = cache.get(cacheKey) as WrittenDraft | undefined;
  if (cached && 'yaml' in (await checkDraft(cached, request))) return cached;
  // The model is not asked to correct the warnings that the pipeline had before the edit.
  const earlier = from ? config.load({ path: from.path, bytes: Buffer.from(from.text) }).problems : [];
  const isNew = ({ message }: Problem): boolean => !earlier.some((problem) => problem.message === message);

  for (let attempt = 1; ; attempt++) {
    const answer = await askForData(model, { task: 'create', system, prompt, maxTokens }, ANSWER_SCHEMA);
    const notDone = (answer.not_done ?? []).map(oneLine).filter(Boolean);
    const warnings = notDone.map((part) => `The model left out a part of the task: ${truncateEnd(part, 500)}`);
    const written = redactDeep({ yaml: answer.yaml, warnings }, redact);
    const draft = await checkDraft(written, request);
    const errors = 'errors' in draft ? draft.errors : draft.problems.filter(isNew).map(formatProblem);
    if ('yaml' in draft && (errors.length === 0 || attempt === MAX_ATTEMPTS)) {
      cache.set(cacheKey, written);
      return written;
    }
    if (attempt === MAX_ATTEMPTS) {
      const message = `In ${MAX_ATTEMPTS} attempts, the model wrote no pipeline that is valid and within the limits.`;
      throw new SluiceError('model_error', `${message} ${errors.join(' ')}`);
    }
    const feedback = `Write it again without these faults:\n${redact(errors.join('\n'))}`;
    prompt = paragraphs(prompt, `You wrote:\n${written.yaml}`, feedback);
  }
}

function describeNodeType({ name, description, keys, required = [], template }: NodeDescriptor): string {
  const effectiveKeys = Object.entries(template ? {} : keys).filter(([, schema]) => !schema['x-no-effect']);
  const lines = effectiveKeys.map(([key, { type, enum: values, description: meaning }]) => {
    const kind = Array.isArray(values) ? values.join('|') : (type ?? 'value');
    return `  ${key} (${kind}${required.includes(key) ? ', required' : ''}): ${meaning}`;
  });
  return [`${name}: ${description}`, ...lines].join('\n');
}
