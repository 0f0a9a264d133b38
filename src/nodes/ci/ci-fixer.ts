// The node behind `/sluice fix ci`.

import { failedResult, type NodeResult, type ReplyPart } from '../../engine/result.ts';
import { abbreviateList, pluralize, shortCommit } from '../../text/format.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { defineNode } from '../define-node.ts';
import type { CommandContext, EditContext, EditResult, ModelContext } from '../node-context.ts';
import { askForRepair } from '../repair/ask-for-repair.ts';
import { repair } from '../repair/repair.ts';
import { requireModel } from '../shared/model.ts';
import { withPolicyOf } from '../shared/policy-of.ts';
import { sentences } from '../shared/prompt-parts.ts';
import { type ExaminedJob, examineJobs } from './examine-jobs.ts';
import type { JobResult } from './job-results.ts';
import { createRepairTask, findStepFailure, listReproducedSteps } from './repair-task.ts';

type FixerContext = ModelContext & CommandContext & EditContext;

const MAX_ROUNDS = 3;

export const ciFixer = defineNode({
  name: 'CiFixer',
  description: "Reproduces the failed jobs of the repository's workflows, and has a model repair them.",
  capabilities: ['read', 'run', 'edit'],
  timesEachCommand: true,
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  keys: {},
  async run(nodeContext) {
    const context = withPolicyOf(nodeContext, 'TestRunner');
    const { jobs, failed } = await examineJobs(context);
    if (failed.length === 0) return { status: 'success', summary: describeNoFailure(jobs, context.workspace.head) };
    const running = jobs.filter(({ outcome }) => outcome === 'running').map(({ name }) => name);
    if (running.length > 0) context.reportSkipped(abbreviateList(running), 'still running');

    const result = await repairJobs(context, failed);
    return { ...result, reply: [...failed.map((job) => describeJob(context, job)), ...(result.reply ?? [])] };
  },
});

/** A patch for a reproduced step is never mixed with an untested one. */
async function repairJobs(context: FixerContext, failed: ExaminedJob[]): Promise<NodeResult | EditResult> {
  const withOutcome = (outcome: string) => failed.filter(({ reproduction }) => reproduction.outcome === outcome);
  const [reproduced, others] = [withOutcome('reproduced'), withOutcome('not reproduced')];
  const noPatch = (summary: string, reply?: ReplyPart[]): NodeResult =>
    failedResult({ kind: 'refused', message: summary }, { reply });
  if (reproduced.length + others.length === 0) return noPatch('Nothing shows that this change caused a failure');
  const isConfirmable = reproduced.length > 0;
  const hasWaitingPatch = context.tree !== context.workspace.headTree;
  const passesAlready =
    isConfirmable &&
    hasWaitingPatch &&
    !(await findStepFailure(context, listReproducedSteps(reproduced), context.tree));
  const diagnoses = isConfirmable ? await diagnoseOthers(context, others, reproduced) : [];
  if (passesAlready) return noPatch('The fix that already waits makes the failed step pass', diagnoses);

  const targets = isConfirmable ? reproduced : others;
  const names = abbreviateList(targets.map(({ name }) => `"${name}"`));
  const outcome = await repair(context, await createRepairTask(context, targets), MAX_ROUNDS);
  if ('reason' in outcome) {
    const reply = [...describeCause(targets, outcome.diagnosis), ...diagnoses];
    return noPatch(`For ${names}, ${outcome.reason}`, reply);
  }

  const { fix, tree } = outcome;
  const edits = {
    status: 'success' as const,
    edited: tree,
    // A gate states the cause, but a patch that Sluice cannot push reaches no gate.
    reply: [...(context.delivery.refusal ? describeCause(targets, fix.repair?.cause) : []), ...diagnoses],
  };
  if (isConfirmable)
    return { ...edits, summary: `Repaired ${names}. The failed step passes with the patch`, fixes: [fix] };
  return {
    ...edits,
    summary: `Made an untested patch for ${names}`,
    fixes: [{ ...fix, repair: fix.repair && { ...fix.repair, unconfirmed: true } }],
  };
}

/** A job that fails in a step of the same name, for example on another operating system, needs no diagnosis of its own. */
async function diagnoseOthers(
  context: FixerContext,
  others: ExaminedJob[],
  reproduced: ExaminedJob[],
): Promise<ReplyPart[]> {
  if (others.length === 0) return [];
  const names = abbreviateList(others.map(({ name }) => `"${name}"`));
  context.reportSkipped(`A repair for ${names}`, 'only the jobs that Sluice could reproduce are repaired together');
  const distinct = others.filter(({ step }) => !reproduced.some((job) => job.step === step));
  if (distinct.length === 0) return [];
  const { failure } = await createRepairTask(context, distinct);
  return describeCause(distinct, (await askForRepair(context, failure, [])).cause);
}

function describeCause(jobs: ExaminedJob[], cause: string | undefined): ReplyPart[] {
  const names = abbreviateList(jobs.map(({ name }) => `"${name}"`));
  return cause ? [{ text: `The model's diagnosis of ${names}: ${cause}` }] : [];
}

function describeJob(context: FixerContext, { name, step, output, reproduction }: ExaminedJob): ReplyPart {
  const base = `the merge base with ${context.run.subject.baseBranch}`;
  const finding = {
    reproduced: `Sluice reproduced that, and the step passes on ${base}.`,
    flaky: "In Sluice's sandbox it failed once and then passed, so it is flaky and is not repaired. Re-run the job.",
    preexisting: `It fails on ${base} too, so it is not repaired here.`,
    'not reproduced': 'Sluice could not reproduce that.',
  }[reproduction.outcome];
  const log = output || ('failure' in reproduction ? reproduction.failure.log : '');
  return {
    text: sentences(
      `The job "${name}" failed${step ? ` in the step "${step}"` : ''}.`,
      finding,
      'obstacle' in reproduction && reproduction.obstacle,
    ),
    code: errorExcerpt(requireModel(context).redact(log)) || undefined,
  };
}

function describeNoFailure(jobs: JobResult[], head: string): string {
  const count = (outcome: JobResult['outcome']): number => jobs.filter((job) => job.outcome === outcome).length;
  return sentences(
    `No job of this repository's workflows has failed on ${shortCommit(head)}.`,
    jobs.length === 0 && 'Sluice found no GitHub Actions job on that commit, and cannot read other CI services.',
    count('cancelled') > 0 && `${pluralize(count('cancelled'), 'job was', 'jobs were')} cancelled.`,
    count('running') > 0 &&
      `${pluralize(count('running'), 'job is', 'jobs are')} still running. Ask again if one fails.`,
  );
}
