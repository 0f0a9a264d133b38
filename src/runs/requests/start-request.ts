// Starts the run that a command such as `fix` asks for. If a patch is waiting on the commit, the new one is built on top of it.

import { findPipeline } from '../../authoring/repository-config.ts';
import { fingerprintsOf } from '../../engine/findings/finding.ts';
import { targetsOf } from '../../engine/fixes.ts';
import { patchIdOf } from '../../engine/requests.ts';
import { listNodes, type Run, waitingGates } from '../../engine/run.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { SluiceError, usageError } from '../../errors.ts';
import { hashJson } from '../../hash.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { createModelResolver } from '../../pipeline/models.ts';
import type { CommonConfig } from '../../pipeline/node-descriptor.ts';
import { buildPlan } from '../../pipeline/plan/build-plan.ts';
import type { ModelChoice, Plan, PlanNode } from '../../pipeline/plan/plan.ts';
import type { Reply } from '../../report/view.ts';
import { latestRun, markHandled, type SubjectRecord } from '../../store/record.ts';
import { redactDeep } from '../../text/redact-deep.ts';
import { readChange } from '../../workspace/change.ts';
import type { WorkspaceSource } from '../../workspace/workspace.ts';
import { earlyStopDecisions, requestTime } from '../commands/stop-requests.ts';
import { executeRun } from '../execute-run.ts';
import type { JobContext } from '../ports.ts';
import { selectPipelines } from '../select-pipelines.ts';
import { afterExecuting, done, runReply, type Step, waitIf } from '../step.ts';
import { addRun, branchTipAfter, claimRun, listTargetRuns, needsWork, type TargetRun } from '../stored-run.ts';
import { storedView } from '../views.ts';
import { describeWork, REQUEST_COMMANDS, type RequestIntent } from './describe-work.ts';
import { listOfferedFixes, reuseFindings, reuseFixes } from './earlier-work.ts';
import { type NodeRequest, planRequest } from './plan-request.ts';

export async function startRequestedRun(job: JobContext, intent: RequestIntent): Promise<Step> {
  const { platform, subject } = job;
  const { person } = intent;
  const command = REQUEST_COMMANDS[intent.type];
  const name = `${command} ${hashJson(person.id, 6)}`;
  const { record } = await platform.store.readCached();
  if (record.handled.includes(person.id)) return answerRedelivery(job, record, name);
  const reason = whyRequestIsRefused(job, command);
  if (reason) return done({ kind: 'refusal', reason });
  if (job.recordOnly) return waitIf(true);

  const source = await platform.repository.fetchSource(subject);
  const plan = await planRequestedRun(job, intent, { name, record, source }).catch((error: unknown): Reply => {
    if (!(error instanceof SluiceError) || (error.kind !== 'usage' && error.kind !== 'configuration')) throw error;
    return { kind: 'refusal', reason: error.message };
  });
  if ('kind' in plan) return done(plan);
  const claim = await platform.store.update(`Start ${name}`, (state) => {
    if (state.record.handled.includes(person.id)) return answerRedelivery(job, state.record, name);
    markHandled(state.record, person.id);
    const stored = addRun(job, state.record, { plan, by: person.by, mergeBase: source.mergeBase, estimate: {} });
    stored.askedAt = requestTime(job, intent);
    stored.inbox = earlyStopDecisions(platform.store, state.record, stored.summary, stored.askedAt);
    return claimRun(job, state, stored);
  });
  return 'next' in claim ? claim : afterExecuting(job, [await executeRun(job, claim)]);
}

/** The job that got the command first posts the reply. This job takes over only if that one has died. */
function answerRedelivery(job: JobContext, record: SubjectRecord, name: string): Step {
  const stored = latestRun(record, name);
  return stored ? waitIf(needsWork(stored), runReply(storedView(job, record, stored))) : done();
}

function whyRequestIsRefused({ subject, platform }: JobContext, command: string): string | undefined {
  if (subject.onDefaultBranch) return `\`${command}\` works on a pull request. On an issue, use \`/sluice implement\`.`;
  if (!subject.open) return `The pull request is closed. Reopen it to use \`${command}\`.`;
  const readOnlyReason = platform.store.readOnlyReason();
  return readOnlyReason && `Nothing was done, because it could not be recorded. ${readOnlyReason}`;
}

async function planRequestedRun(
  job: JobContext,
  intent: RequestIntent,
  { name, record, source }: { name: string; record: SubjectRecord; source: WorkspaceSource },
): Promise<Plan | Reply> {
  const { platform, subject, config } = job;
  const command = REQUEST_COMMANDS[intent.type];
  const runs = listTargetRuns(record).filter(({ run }) => run.stop?.status !== 'superseded');
  const checked = findPipelineRun(runs, subject.head);
  const rules = checked?.plan ?? (await planPullRequestPipeline(job, intent, source));
  const model = chooseModel(job, rules, command);
  const described = await describeWork(job, intent, rules);
  if ('kind' in described) return described;

  const work = { ...described, nodes: redactDeep(described.nodes, platform.redactor.redact) };
  const offering = runs.filter(({ run }) => run.subject.head === subject.head && listOfferedFixes(run).length > 0);
  const waiting = work.offersPatch ? offering.at(-1) : undefined;
  const preparation = work.offersPatch ? listReviewNodes(checked, rules, subject.head) : [];
  if (waiting) preparation.push(...reuseWaitingFixes(waiting, intent));
  const buildsOn = waiting ? [...(waiting.run.plan.request?.buildsOn ?? []), patchIdOf(waiting.run)] : [];
  const earlierDigest = waiting && waitingGates(waiting.run)[0]?.gate.digest;
  const request = { command, thread: intent.thread?.id, buildsOn, earlierDigest };
  // The waiting patch may come from another pipeline, and its gate's approvers must not be bypassed.
  const plan = planRequest({ name, request, rules: waiting?.run.plan ?? rules, preparation, work, model });
  await platform.execution.validatePlan?.(plan, config.configuration);
  return plan;
}

/** Returns the run of a pipeline that has checked or pushed this commit. One that pushes fixes is preferred. */
function findPipelineRun(runs: TargetRun[], head: string): Run | undefined {
  const onHead = runs
    .map(({ run }) => run)
    .filter((run) => !run.plan.request && (run.subject.head === head || branchTipAfter(run) === head));
  return onHead.findLast(({ plan }) => plan.nodes.some(({ role }) => role === 'publish')) ?? onHead.at(-1);
}

/** Returns the plan that `run` would execute. */
async function planPullRequestPipeline(
  job: JobContext,
  { person }: RequestIntent,
  source: WorkspaceSource,
): Promise<Plan> {
  const { config, platform } = job;
  const change = await readChange(source.repository.git, source.mergeBase, source.head);
  const selected = await selectPipelines(job, { type: 'run', params: {}, dryRun: false, person }, change);
  const plans = selected.map(({ pipeline, params }) =>
    buildPlan({
      pipeline: findPipeline(config, pipeline),
      configuration: config.configuration,
      types: CATALOGUE,
      params,
      model: platform.execution.model,
    }),
  );
  return plans.find(({ nodes }) => nodes.some(({ role }) => role === 'publish')) ?? (plans[0] as Plan);
}

/** Prefers the model that the pipeline names for its fixer, then the standard tier, then a model of any other node. */
function chooseModel({ config, platform, subject }: JobContext, rules: Plan, command: string): ModelChoice {
  const models = createModelResolver(config.configuration.models, platform.execution.model);
  const namedBy = (node: PlanNode | undefined): string | undefined => (node?.config as CommonConfig | undefined)?.model;
  const fixer = rules.nodes.find(({ type }) => type === 'AutoFixer');
  const model =
    models.resolve('standard', namedBy(fixer)) ?? models.resolve('standard', namedBy(rules.nodes.find(namedBy)));
  if (model) return model;
  models.assertNotOnlyRetired();
  const remedy = isLocalSubject(subject)
    ? 'Add --model PROVIDER/ID, or set `models` in .github/sluice.yml'
    : 'Set `models` in .github/sluice.yml on the default branch';
  throw usageError(
    `Nothing was done, because \`${command}\` needs a model and no model is configured. ${remedy}, and give Sluice the provider's key.`,
  );
}

/** Takes the findings from the pipeline's run. If it has not reviewed this commit, the linters run without a model. */
function listReviewNodes(checked: Run | undefined, rules: Plan, head: string): NodeRequest[] {
  if (checked && listNodes(checked).some(({ checkKind, result }) => checkKind === 'review' && result?.tree))
    return [reuseFindings(checked, head)];
  const reviewer = rules.nodes.find(({ type }) => type === 'CodeReviewer');
  return reviewer ? [{ id: 'linters', type: reviewer.type, config: reviewer.config }] : [];
}

/**
 * In the thread of a finding, the maintainer asks for a fix in place of the one that is waiting for that finding. A fix whose
 * findings have all been withdrawn is left out too.
 */
function reuseWaitingFixes(waiting: TargetRun, { thread }: RequestIntent): NodeRequest[] {
  const dismissed = listNodes(waiting.run).flatMap(({ result }) => result?.dismissed?.flatMap(fingerprintsOf) ?? []);
  const fixes = listOfferedFixes(waiting.run).filter((fix) => {
    const targets = targetsOf(fix);
    const isWithdrawn = targets.length > 0 && targets.every((target) => dismissed.includes(target));
    return !isWithdrawn && !targets.includes(thread?.fingerprint ?? '');
  });
  return reuseFixes(waiting, fixes);
}
