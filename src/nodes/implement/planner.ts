import { type Static, Type } from '@sinclair/typebox';
import { askForData } from '../../agent/ask.ts';
import { findTokenRates, usageCostUsd } from '../../agent/prices.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { sum } from '../../collections.ts';
import { type Attachment, failedResult, type NodeResult } from '../../engine/result.ts';
import { listNodes } from '../../engine/run.ts';
import { SluiceError, usageError } from '../../errors.ts';
import { hashJson } from '../../hash.ts';
import { expectedTokens } from '../../pipeline/plan/estimate.ts';
import { formatUsd, pluralize } from '../../text/format.ts';
import { truncateEnd } from '../../text/plain.ts';
import { defineNode } from '../define-node.ts';
import type { NodeContext } from '../node-context.ts';
import { configKey } from '../shared/config-keys.ts';
import { requireModel, withNodeSettings } from '../shared/model.ts';
import { describeFeedback, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { checkTasksCanBeTested } from './task-needs.ts';
import {
  findPlanProblems,
  MAX_TASKS,
  type PlanTask,
  sortTasksByDependency,
  WORK_PLAN_SCHEMA,
  type WorkPlan,
} from './work-plan.ts';

const SYSTEM_PROMPT = `You plan a change to a repository. Others will carry it out, each seeing only one task and the \
contracts, after a maintainer has approved it. Read the code first: name real files, and follow what is there.

Answer with exactly one of these:
- "questions", if two careful engineers would build different things from the request. Ask only what the code cannot tell you.
- "split", if it needs over ${MAX_TASKS} tasks: smaller requests that are each useful alone.
- "plan", otherwise. Plan what was asked and no more.

A criterion is one thing that can be observed to hold. Every criterion is served by a task, and every task serves one \
or is needed by another. A task lists every file that it will change or create, and can change no other. Whatever two \
tasks must agree on goes in a contract, written out in full. Verify by "test" wherever a test can show the behaviour: \
such a task owns both the test file and the code. Leave "command" out to use the repository's own tests.
${UNTRUSTED_DATA_RULE}`;

const SENTENCES = Type.Optional(Type.Array(Type.String(), { minItems: 1, maxItems: 12 }));
const ANSWER = Type.Object(
  { plan: Type.Optional(WORK_PLAN_SCHEMA), questions: SENTENCES, split: SENTENCES },
  { anyOf: [{ required: ['plan'] }, { required: ['questions'] }, { required: ['split'] }] },
);

const MAX_REQUEST_BYTES = 60_000;

export const planner = defineNode({
  name: 'Planner',
  description:
    'Turns a request into a validated plan of tasks, or asks questions if it is unclear. It first checks that a later TaskRunner can run the tests, and changes no file.',
  capabilities: ['read', 'run'],
  model: { need: 'required', tier: 'premium' },
  role: () => 'check',
  resultKeys: [...Object.keys(WORK_PLAN_SCHEMA.properties), 'questions', 'parts'],
  keys: { request: configKey(Type.String(), undefined, 'A description of what to build.') },
  async run(context) {
    const { config, configuration, files } = context;
    const request = config.request?.trim();
    const advice = 'Comment `/sluice implement` on an issue, or run `sluice implement "TEXT"`.';
    if (!request) throw usageError(`There is no request to plan. ${advice}`);
    if (Buffer.byteLength(request) > MAX_REQUEST_BYTES)
      throw new SluiceError('refused', `The request is over ${MAX_REQUEST_BYTES / 1000} KB. Split it.`);
    const model = requireModel(context);
    const failure = await checkTasksCanBeTested(context);
    if (failure) return failure;

    const { allow } = configuration.command_policy;
    const commands = [...(allow.TaskRunner ?? []), ...(allow['*'] ?? [])];
    const system = paragraphs(
      SYSTEM_PROMPT,
      commands.length > 0
        ? `A task's command must start with one of: ${commands.join('; ')}`
        : 'No task may have a command of its own.',
      configuration.test === false && 'This repository has no tests, so no task can be verified by "test".',
      await readGuidance(context, []),
    );
    const prompt = paragraphs(
      wrapUntrusted('files', truncateEnd((await files.list()).join('\n'), 12_000)),
      wrapUntrustedProse('the request', request),
      describeFeedback(context.node),
    );
    const question = await withNodeSettings(context, { system, prompt, maxTokens: 8192 });
    const problemsIn = ({ plan, questions, split }: Static<typeof ANSWER>): string[] =>
      plan && !questions && !split ? findPlanProblems(plan, configuration.protected_paths) : [];

    let answer = await askForData(model, question, ANSWER);
    let problems = problemsIn(answer);
    if (problems.length > 0) {
      const refused = wrapUntrusted('your plan', JSON.stringify(answer));
      const reasons = wrapUntrusted('why it was refused', problems.join('\n'));
      answer = await askForData(model, { ...question, prompt: paragraphs(prompt, refused, reasons) }, ANSWER);
      problems = problemsIn(answer);
    }
    if (answer.questions) return needsClarification('Questions', answer.questions);
    if (!answer.plan || answer.split) return needsClarification('Parts', answer.split ?? []);
    if (problems.length > 0) {
      const message = `The plan is refused. ${problems.join(' ')} Change the request, or name a more capable model.`;
      return failedResult({ kind: 'model_error', message });
    }

    const plan = { ...answer.plan, tasks: sortTasksByDependency(answer.plan.tasks) };
    const summary = `${pluralize(plan.tasks.length, 'task')} for ${pluralize(plan.criteria.length, 'criterion', 'criteria')}, tier ${plan.tier}`;
    return { status: 'success', summary, data: plan, attachment: await buildPlanAttachment(context, plan) };
  },
});

const CLARIFICATION_MESSAGES = {
  Questions: 'The request is too vague to plan. Add the answers to these questions to it, then ask again.',
  Parts: 'The request is too large for one change. Ask for its parts one at a time.',
};

/** Fails the node with a list for the person. The heading, in lower case, is also the key in the node's `result`. */
function needsClarification(heading: keyof typeof CLARIFICATION_MESSAGES, items: string[]): NodeResult {
  const message = CLARIFICATION_MESSAGES[heading];
  const attachment = { digest: '', title: message, parts: [{ heading, items }] };
  return failedResult({ kind: 'refused', message }, { data: { [heading.toLowerCase()]: items }, attachment });
}

const ESTIMATED_LINES_PER_FILE = 80;

const VERIFICATION_LABELS: Record<PlanTask['verify'], string> = {
  test: 'a test that must fail before the change and pass after it',
  build: 'the build',
  review: 'your review',
  manual: 'trying it by hand',
};

/** Presents the plan for approval. The digest binds a later approval to exactly this plan. */
async function buildPlanAttachment(context: NodeContext, plan: WorkPlan): Promise<Attachment> {
  const risks = plan.risks.length > 0 ? `risks: ${plan.risks.join(', ')}` : 'no risk tags';
  const size = `Tier ${plan.tier}, ${pluralize(plan.tasks.length, 'task')}, ${risks}.`;
  const contracts = plan.contracts.map(({ kind, name, definition }) => `${name} (${kind}): ${definition}`);
  return {
    digest: hashJson(plan),
    title: `Plan: ${plan.title}`,
    parts: [
      { heading: 'Problem', items: [plan.problem] },
      { heading: 'Out of scope', items: plan.out_of_scope },
      { heading: 'Acceptance criteria', items: plan.criteria.map(({ id, text }) => `${id}: ${text}`) },
      { heading: 'Contracts', items: contracts },
      { heading: 'Tasks', items: plan.tasks.map(describeTask) },
      { heading: 'Estimate', items: [`${size} ${await describeCostEstimate(context, plan)}`] },
    ].filter(({ items }) => items.length > 0),
    graph: plan.tasks.map(({ id, depends_on: dependsOn }) => ({ id, dependsOn })),
  };
}

function describeTask({ id, title, description, files, verify, command, criteria }: PlanTask): string {
  let verification = VERIFICATION_LABELS[verify];
  if (command) verification += ` (\`${command}\`)`;
  if (criteria.length > 0) verification += `, for ${criteria.join(', ')}`;
  return `${id}: ${title}. ${description} Changes ${files.join(', ')}. Verified by ${verification}.`;
}

async function describeCostEstimate({ run, configuration }: NodeContext, { tasks }: WorkPlan): Promise<string> {
  const model = listNodes(run).find((node) => node.type === 'TaskRunner')?.model;
  const rates = model && (await findTokenRates(model, configuration.prices));
  if (!rates) return 'The cost is unknown, because the TaskRunner has no model with a known price.';
  const costs = tasks.map(({ files, verify }) => {
    const tokens = expectedTokens({ files: files.length, lines: files.length * ESTIMATED_LINES_PER_FILE });
    // The model is called once for the test and once for the code.
    return usageCostUsd(rates, { ...tokens, cacheRead: 0, cacheWrite: 0 }) * (verify === 'test' ? 2 : 1);
  });
  return `About ${formatUsd(sum(costs))} with ${model.id}, if every task passes on the first attempt.`;
}
