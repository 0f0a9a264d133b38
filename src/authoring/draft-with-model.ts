import { createHash } from 'node:crypto';
import { askForData } from '../agent/ask.ts';
import { failedResult } from '../engine/result.ts';
import { defineNode, type NodeType } from '../nodes/node-context.ts';
import { requireModel } from '../nodes/shared/model.ts';
import { paragraphs } from '../nodes/shared/prompt-parts.ts';
import type { NodeDescriptor } from '../pipeline/node-descriptor.ts';
import { formatProblem } from '../pipeline/problem.ts';
import type { TaskSpec } from '../pipeline/task-spec.ts';
import type { JobContext } from '../runs/ports.ts';
import { applyTaskSpec } from './apply-task-spec.ts';

export const DRAFTER = 'PipelineDrafter';

const ROUNDS = 3;
const ANSWER = { type: 'object', required: ['yaml'], properties: { yaml: { type: 'string' } } };

const FORMAT = `You write pipelines for Sluice, which reviews, fixes and tests pull requests. A pipeline is a YAML file:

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

/** The one node of the run that `create` makes. It is not in the catalogue, so no file can name it. */
export function drafter({ project, platform }: JobContext): NodeType {
  return defineNode<{ task: TaskSpec; name?: string }>({
    name: DRAFTER,
    description: 'Has a model write a pipeline, and hands its faults back until it is valid.',
    capabilities: [],
    keys: {},
    role: () => 'check',
    async run(context) {
      const { task, name } = context.config;
      const model = requireModel(context);
      const system = paragraphs(FORMAT, ...project.types.map(describeType));
      let prompt = `The task, with its limits:\n${JSON.stringify(task, null, 1)}`;
      const key = createHash('sha256')
        .update(JSON.stringify([model.model, system, prompt]))
        .digest('hex')
        .slice(0, 24);
      let known = context.cache.get(key) as string | undefined;
      for (let round = 1; ; round++, known = undefined) {
        const yaml =
          known ?? (await askForData<{ yaml: string }>(model, { system, prompt, maxTokens: 4096 }, ANSWER)).yaml;
        const tailored = await applyTaskSpec(yaml, { project, task, name, model: platform.execution.model });
        const faults = 'faults' in tailored ? tailored.faults : tailored.problems.map(formatProblem);
        if ('yaml' in tailored && (faults.length === 0 || known || round === ROUNDS)) {
          context.cache.set(key, yaml);
          return { status: 'success', summary: `Wrote ${tailored.name}`, data: { yaml } };
        }
        if (round === ROUNDS) {
          const message = `The model gave no pipeline that is valid and within the limits in ${ROUNDS} tries. ${faults.join(' ')}`;
          return failedResult({ kind: 'model_error', message });
        }
        prompt = paragraphs(
          prompt,
          `You wrote:\n${yaml}`,
          `Write it again without these faults:\n${faults.join('\n')}`,
        );
      }
    },
  });
}

function describeType({ name, description, keys, required = [], template }: NodeDescriptor): string {
  const useful = Object.entries(template ? {} : keys).filter(([, schema]) => !schema['x-no-effect']);
  const lines = useful.map(([key, { type, enum: values, description: meaning }]) => {
    const kind = Array.isArray(values) ? values.join('|') : (type ?? 'value');
    return `  ${key} (${kind}${required.includes(key) ? ', required' : ''}): ${meaning}`;
  });
  return [`${name}: ${description}`, ...lines].join('\n');
}
