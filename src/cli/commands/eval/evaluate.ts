// `sluice eval` replays labelled pull requests and scores the pipeline's findings. It replays them in a temporary
// repository, so that the user's refs and stored runs do not change.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findPipeline } from '../../../authoring/repository-config.ts';
import { SluiceError, usageError } from '../../../errors.ts';
import { CATALOGUE } from '../../../nodes/catalogue.ts';
import { withoutNodes } from '../../../pipeline/graph.ts';
import type { Pipeline } from '../../../pipeline/pipeline.ts';
import { replyText } from '../../../report/terminal/replies.ts';
import { SILENT_REPORTER } from '../../../runs/ports.ts';
import { withJobFolder } from '../../../runs/process/job-folder.ts';
import { abortOnSignals } from '../../../runs/process/signals.ts';
import type { Environment } from '../../../workspace/git.ts';
import { EXIT, type RepoOptions } from '../../command.ts';
import { choosePipeline, openLocalCheckout } from '../../local/checkout.ts';
import { readShallowFile } from '../../local/origin.ts';
import { withLocalRuns } from '../../local/platform.ts';
import { findRepository, type LocalRepository } from '../../local/repository.ts';
import type { CliContext } from '../../terminal.ts';
import { type EvalCase, readEvalCases } from './cases.ts';
import type { EvalCaseScore } from './scoring.ts';
import { caseScoreText, measureContextCoverage, scoreCase, totalScore, totalScoreText } from './scoring.ts';

interface EvalOptions extends RepoOptions {
  pipeline: string;
  model?: string;
}

/** All replays share one state store, so the hourly budget limit applies to their total cost. */
export async function evalCommand(file: string, options: EvalOptions, { env, terminal }: CliContext): Promise<number> {
  const { local, config } = await openLocalCheckout(options.repo, env);
  const pipeline = choosePipeline(config, options.pipeline, terminal);
  config.pipelines.set(pipeline, withoutGatesAndPushes(findPipeline(config, pipeline)));
  const cases = await readEvalCases(file, local);
  const signal = abortOnSignals();
  const runOptions = { env, terminal, signal, openReporter: () => SILENT_REPORTER, model: options.model };

  function replay(repository: LocalRepository, evalCase: EvalCase): Promise<EvalCaseScore> {
    const base = { given: evalCase.base };
    return withLocalRuns({ local: repository, config }, { ...runOptions, base }, async (send, platform) => {
      const coverage = await measureContextCoverage(platform, evalCase.labels);
      const [reply] = await send({ type: 'run', pipeline, params: {}, dryRun: false });
      if (!reply) throw new SluiceError('conflict', `The run on ${evalCase.name} was interrupted before it began.`);
      if (reply.kind !== 'run') throw usageError(replyText(reply, terminal.paint));
      return scoreCase(evalCase, reply.view.run, coverage);
    });
  }

  const scores: EvalCaseScore[] = [];
  await withJobFolder(env.TMPDIR, async (folder) => {
    const repository = await createReplayRepository(local, join(folder, 'replay'), env);
    for (const [index, evalCase] of cases.entries()) {
      if (signal.aborted) break;
      // Each case gets its own branch, so that it does not reuse another case's review or share its budget limit.
      const branch = `refs/heads/pull-${index + 1}`;
      await repository.git.bytes(['update-ref', branch, evalCase.head]);
      await repository.git.bytes(['symbolic-ref', 'HEAD', branch]);
      const score = await replay(repository, evalCase);
      terminal.print(caseScoreText(score));
      scores.push(score);
    }
  });
  const total = totalScore(pipeline, scores);
  if (options.json) terminal.printJson(total);
  else terminal.print(`\n${totalScoreText(total)}`);
  return scores.length === cases.length && scores.every(({ error }) => !error) ? EXIT.success : EXIT.failed;
}

/** Removes gates, because nobody is there to approve them, and nodes that push. */
function withoutGatesAndPushes(pipeline: Pipeline): Pipeline {
  const nodes = withoutNodes(pipeline.nodes, ({ type, config }) => {
    const role = CATALOGUE.find(({ name }) => name === type)?.role(config);
    return role === 'gate' || role === 'publish';
  });
  return { ...pipeline, nodes, dryRun: false };
}

/** Creates a repository at `root` that has no remote and reads its objects from `local`. */
async function createReplayRepository(
  local: LocalRepository,
  root: string,
  env: Environment,
): Promise<LocalRepository> {
  await local.git.bytes(['init', '--quiet', '--template=', `--object-format=${local.objectFormat}`, root]);
  writeFileSync(join(root, '.git/objects/info/alternates'), `${join(local.gitFolder, 'objects')}\n`);
  const shallow = readShallowFile(local);
  if (shallow) writeFileSync(join(root, '.git/shallow'), shallow);
  return findRepository(root, env);
}
