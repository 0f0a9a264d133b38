// How `sluice create` works with a model. The model sees the task and the node types, and none of the repository's code.

import { Type } from '@sinclair/typebox';
import { askForData } from '../agent/ask.ts';
import type { ModelAccess } from '../agent/model-access.ts';
import { SluiceError } from '../errors.ts';
import { hashJson } from '../hash.ts';
import type { AnswerCache } from '../nodes/node-context.ts';
import { paragraphs } from '../nodes/shared/prompt-parts.ts';
import type { NodeDescriptor } from '../pipeline/node-descriptor.ts';
import { formatProblem } from '../pipeline/problem.ts';
import { applyTaskSpec, type DraftRequest } from './apply-task-spec.ts';

const MAX_ATTEMPTS = 3;
const ANSWER_SCHEMA = Type.Object({ yaml: Type.String() });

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

Use the fewest nodes that do the task, and set only the config keys that it calls for. Nodes with no dependency between \
them run side by side. A pipeline that edits files ends with a TestRunner, an ApprovalGate and one PRCreator, in that \
order. Name no model but the tiers fast, standard and premium. These are the only node types and keys:`;

/**
 * Asks the model for a pipeline, and sends back its errors and warnings until it has none. Warnings are accepted on the
 * last attempt. Resolves to the YAML as the model wrote it, which is cached so that a redelivered command costs nothing.
 */
export async function draftWithModel(
  request: DraftRequest,
  { model, cache }: { model: ModelAccess; cache: AnswerCache },
): Promise<string> {
  const system = paragraphs(SYSTEM_PROMPT, ...request.config.types.map(describeNodeType));
  let prompt = `The task, with its limits:\n${JSON.stringify(request.task, null, 1)}`;
  const cacheKey = hashJson([model.model, system, prompt], 24);
  for (let attempt = 1; ; attempt++) {
    const cached = attempt === 1 ? (cache.get(cacheKey) as string | undefined) : undefined;
    const yaml = cached ?? (await askForData(model, { system, prompt, maxTokens: 4096 }, ANSWER_SCHEMA)).yaml;
    const draft = await applyTaskSpec(yaml, request);
    const faults = 'faults' in draft ? draft.faults : draft.problems.map(formatProblem);
    if ('yaml' in draft && (faults.length === 0 || cached || attempt === MAX_ATTEMPTS)) {
      cache.set(cacheKey, yaml);
      return yaml;
    }
    if (attempt === MAX_ATTEMPTS) {
      const message = `In ${MAX_ATTEMPTS} attempts, the model wrote no pipeline that is valid and within the limits.`;
      throw new SluiceError('model_error', `${message} ${faults.join(' ')}`);
    }
    prompt = paragraphs(prompt, `You wrote:\n${yaml}`, `Write it again without these faults:\n${faults.join('\n')}`);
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
