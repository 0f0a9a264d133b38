// Answers `sluice ask`, or a maintainer's reply to a finding. The answer is stored in the same write as its cost, so a
// redelivery gets that answer and pays nothing.

import type { ModelAccess } from '../../agent/model-access.ts';
import type { BudgetLimit } from '../../engine/budget-limit.ts';
import { BudgetLimitError } from '../../engine/budget-limit-error.ts';
import { getNode } from '../../engine/run.ts';
import { toFailure } from '../../errors.ts';
import { createModelResolver, modelName } from '../../pipeline/models.ts';
import type { ModelChoice, Plan } from '../../pipeline/plan/plan.ts';
import type { Answer } from '../../report/answer.ts';
import { describeBudgetLimit } from '../../report/budget-text.ts';
import { ANSWER_TASK, archiveRun, markHandled, type StoredRun, type StoredState } from '../../store/record.ts';
import type { WorkspaceSource } from '../../workspace/workspace.ts';
import { isLeased } from '../lease.ts';
import { executeModelTask, planModelTask, TASK_NODE } from '../model-task.ts';
import type { JobContext } from '../ports.ts';
import { done, type Step, waitIf } from '../step.ts';
import { addRun, type ClaimedRun, claimRun } from '../stored-run.ts';
import { askModel, type Question } from './ask-model.ts';
import { withdrawFinding } from './withdraw-finding.ts';

const NO_MODEL =
  "An answer needs a model, and none is configured. Choose one with `models:` in .github/sluice.yml, the Action's `model` input or `--model`. Then ask again.";

const raiseLimit = (key: string): string => `Raise cost_gates.${key} in .github/sluice.yml, and ask again.`;
const BUDGET_ADVICE: Partial<Record<BudgetLimit['name'], string>> = {
  node: raiseLimit('per_node_limits.default_max_usd'),
  run: raiseLimit('per_pipeline_limits.max_cost_usd'),
  pull_request: raiseLimit('per_pr_limits.max_cost_usd'),
  hour: 'Ask again in an hour, or raise cost_gates.per_hour_limits.max_cost_usd in .github/sluice.yml.',
};

export async function answerQuestion(job: JobContext, question: Question): Promise<Step> {
  const { execution, store, repository } = job.platform;
  const { configuration } = job.config;
  const model = createModelResolver(configuration.models, execution.model).resolve('standard');
  // Without a model, the findings come from linters, and nobody expects an answer to a plain reply.
  if (!model) return question.type === 'ask' ? done({ kind: 'refusal', reason: NO_MODEL }) : done();
  if (job.recordOnly) return waitIf(true);

  const plan = planModelTask(ANSWER_TASK, model, { request: question.person.id });
  await execution.validatePlan?.(plan, configuration);
  const source = await repository.fetchSource(job.subject);
  const start = await store.update('Start an answer', (state) => startIfNeeded(job, state, { question, plan, source }));
  if ('next' in start) return start;
  // The cost could not be counted, and a redelivery would pay again.
  const readOnlyReason = store.readOnlyReason();
  if (readOnlyReason) return done({ kind: 'refusal', reason: `Nothing was answered. ${readOnlyReason}` });

  const answer = 'outcome' in start ? start : await writeAnswer(job, question, { claim: start, model, source });
  if (job.platform.signal.aborted) return done();
  return answer.outcome === 'withdrawn' ? withdrawFinding(job, question, answer) : done({ kind: 'answer', answer });
}

function answerKey({ person }: Question): string {
  return `answer ${person.id}`;
}

/** Returns the task to execute, the answer that an earlier job has stored, or the step if there is nothing to do now. */
function startIfNeeded(
  job: JobContext,
  state: StoredState,
  { question, plan, source }: { question: Question; plan: Plan; source: WorkspaceSource },
): ClaimedRun | Answer | Step {
  const { record } = state;
  const { id, by } = question.person;
  const stored = record.answers.find(([key]) => key === answerKey(question));
  if (stored) return stored[1] as Answer;
  if (record.handled.includes(id)) return done();
  const earlier = record.runs.find((run) => isTaskFor(run, id));
  if (earlier && isLeased(earlier, job.platform.leaseOwner)) return waitIf(true);
  if (earlier) archiveRun(record, earlier);
  return claimRun(job, state, addRun(job, record, { plan, by, mergeBase: source.mergeBase, estimate: {} }));
}

function isTaskFor({ events: [start] }: StoredRun, requestId: string): boolean {
  return (
    start?.type === 'run_started' && start.plan.pipeline === ANSWER_TASK && start.plan.params.request === requestId
  );
}

async function writeAnswer(
  job: JobContext,
  question: Question,
  { claim, model, source }: { claim: ClaimedRun; model: ModelChoice; source: WorkspaceSource },
): Promise<Answer> {
  const { store, signal } = job.platform;
  const origin = { head: job.subject.head, model: modelName(model) };
  let answer: Answer | undefined;
  const run = await executeModelTask(job, { claim, model }, async (access, { journal, answers }) => {
    const result = await askModel(job, question, { access, source }).catch((error: unknown) => {
      signal.throwIfAborted();
      return failedAnswer(question, describeError(access, error));
    });
    answer = { ...result, ...origin, costUsd: journal.run.costUsd };
    answers.set(answerKey(question), answer);
    // Stored answers are dropped when they are old, and when the pull request closes.
    store.addToNextUpdate(({ record }) => {
      if (!record.handled.includes(question.person.id)) markHandled(record, question.person.id);
    });
    return { status: 'success', summary: result.outcome };
  });
  const cause = getNode(run, TASK_NODE).result?.summary ?? '';
  return answer ?? { ...failedAnswer(question, cause), ...origin, costUsd: run.costUsd };
}

function failedAnswer({ type }: Question, cause: string): Pick<Answer, 'outcome' | 'text' | 'places'> {
  const alternative = type === 'reply' ? ' To dismiss the finding yourself, resolve this thread.' : '';
  return { outcome: 'failed', text: `Sluice could not answer. ${cause}${alternative}`, places: [] };
}

/** An answer never waits at a budget limit, so `approve budget` does not apply to it. */
function describeError({ signal, redact }: ModelAccess, error: unknown): string {
  if (signal.aborted) return 'The model took too long. Ask a narrower question.';
  if (!(error instanceof BudgetLimitError)) return redact(toFailure(error).message);
  const { budgetLimit } = error;
  return `${describeBudgetLimit(budgetLimit, 'the answer')} ${BUDGET_ADVICE[budgetLimit.name] ?? 'Ask again later.'}`;
}
