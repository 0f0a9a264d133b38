// `sluice eval` replays labelled pull requests and scores the pipeline's findings.

import { join } from 'node:path';
import { checkModel } from '../../../agent/providers.ts';
import { findPipeline } from '../../../authoring/repository-config.ts';
import { sum } from '../../../collections.ts';
import { usageError } from '../../../errors.ts';
import { parseModel } from '../../../pipeline/models.ts';
import type { ModelChoice } from '../../../pipeline/plan/plan.ts';
import { withJobFolder } from '../../../runs/process/job-folder.ts';
import { abortOnSignals } from '../../../runs/process/signals.ts';
import { EXIT, type RepoOptions } from '../../command.ts';
import { choosePipeline, openFolder } from '../../local/checkout.ts';
import { findRepository } from '../../local/repository.ts';
import type { CliContext } from '../../terminal.ts';
import type { EvalSet } from './cases.ts';
import { prepareCases } from './prepare.ts';
import { readEvalSet } from './read-files.ts';
import { createReplayRepository, replay } from './replay.ts';
import { withoutCommands, withoutGatesAndPushes, withRemainingBudget } from './replay-settings.ts';
import { scoreRun } from './score-run.ts';
import { caseScoreText, totalScoreText } from './score-text.ts';
import { type EvalCaseScore, totalScore, unscoredCase } from './scoring.ts';

interface EvalOptions extends RepoOptions {
  pipeline: string;
  model?: string;
  judge?: string;
  limit?: string;
  maxCost?: string;
}

export async function evalCommand(path: string, options: EvalOptions, context: CliContext): Promise<number> {
  const { env, terminal } = context;
  const { judge, limit, maxCostUsd } = parseOptions(options);
  const { local, config } = await openFolder(options.repo, env);
  const pipeline = choosePipeline(config, options.pipeline, terminal);
  config.pipelines.set(pipeline, withoutGatesAndPushes(findPipeline(config, pipeline)));
  const set = await readEvalSet(path, () => findRepository(options.repo, env));
  const chosen = set.cases.slice(0, limit);
  assertLabelsCanMatch({ ...set, cases: chosen }, judge);
  if (judge) await checkModel(judge, env, config.configuration.prices);

  const signal = abortOnSignals();
  const { cases, warnings } = await prepareCases(chosen, local, { ...context, signal });
  const settings = set.format === 'sluice' ? config.configuration : withoutCommands(config.configuration);
  const totalUsd = maxCostUsd ?? settings.cost_gates.per_hour_limits.max_cost_usd;
  const scores: EvalCaseScore[] = [];

  await withJobFolder(env.TMPDIR, async (folder) => {
    const ready = cases.filter((evalCase) => 'head' in evalCase);
    const repository = await createReplayRepository(join(folder, 'replay'), ready, env);

    async function score(evalCase: (typeof cases)[number]): Promise<EvalCaseScore> {
      if ('error' in evalCase) return unscoredCase(evalCase, evalCase.error);
      const spent = {
        runsUsd: sum(scores.map(({ cost_usd }) => cost_usd)),
        judgeUsd: sum(scores.map(({ judge_cost_usd }) => judge_cost_usd)),
      };
      const configuration = withRemainingBudget(settings, spent, maxCostUsd);
      const { run, coverage } = await replay(repository, evalCase, {
        ...context,
        signal,
        config: { ...config, configuration },
        pipeline,
        model: options.model,
        branch: `pull-${scores.length + 1}`,
      });
      const remainingUsd = totalUsd - spent.runsUsd - spent.judgeUsd - run.costUsd;
      const judging = judge && { ...context, model: judge, configuration, signal, remainingUsd };
      return scoreRun(evalCase, run, { coverage, rules: set.rules, judging });
    }

    for (const evalCase of cases) {
      if (signal.aborted) break;
      const caseScore = await score(evalCase);
      terminal.print(caseScoreText(caseScore));
      scores.push(caseScore);
    }
  });

  const total = totalScore({ pipeline, set, judge, warnings }, scores);
  if (options.json) terminal.printJson(total);
  else terminal.print(`\n${totalScoreText(total)}`);
  return scores.length === chosen.length && scores.every(({ error }) => !error) ? EXIT.success : EXIT.failed;
}

function parseOptions({ judge, limit, maxCost }: EvalOptions): {
  judge?: ModelChoice;
  limit?: number;
  maxCostUsd?: number;
} {
  if (limit !== undefined && !/^[1-9]\d*$/.test(limit)) throw usageError('--limit must be a whole number, such as 5.');
  if (maxCost !== undefined && !/^\d*\.?\d+$/.test(maxCost))
    throw usageError('--max-cost must be an amount in USD, such as 25.');
  return {
    judge: judge === undefined ? undefined : parseModel(judge),
    limit: limit === undefined ? undefined : Number(limit),
    maxCostUsd: maxCost === undefined ? undefined : Number(maxCost),
  };
}

/** A label that nothing could match would lower the score for a reason that has nothing to do with the review. */
function assertLabelsCanMatch({ cases }: EvalSet, judge: ModelChoice | undefined): void {
  const found = cases.find(({ labels }) => labels.some(({ path, note }) => !(judge ? note?.trim() : path)));
  if (!found) return;
  throw usageError(
    judge
      ? `A label of ${found.name} has no note, so the judge cannot tell what it means. Add a note to every label.`
      : `A label of ${found.name} has no place, so it can be matched only by meaning. Name a model with --judge.`,
  );
}
