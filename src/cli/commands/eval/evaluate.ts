import { join } from 'node:path';
import { SluiceError } from '../../../errors.ts';
import { CATALOGUE } from '../../../nodes/catalogue.ts';
import { withoutNodes } from '../../../pipeline/graph.ts';
import type { Pipeline } from '../../../pipeline/pipeline.ts';
import { replyText } from '../../../report/terminal/replies.ts';
import { findPipeline } from '../../../runs/plan-run.ts';
import type { Platform, Reporter } from '../../../runs/ports.ts';
import { withJobFolder } from '../../../runs/process/job-folder.ts';
import { abortOnSignals } from '../../../runs/process/signals.ts';
import { EXIT } from '../../command.ts';
import { choosePipeline, openLocalCheckout } from '../../local/checkout.ts';
import { type SendCommand, withLocalRuns } from '../../local/runs.ts';
import type { CliContext } from '../../terminal.ts';
import { type Case, readEvalCases } from './cases.ts';
import { measureReach } from './context-coverage.ts';
import { type CaseScore, caseText, scoreCase, scoresText, totalScores } from './scores.ts';
import { openScratch, switchTo } from './scratch.ts';

export interface EvalOptions {
  repo: string;
  pipeline: string;
  model?: string;
  json?: boolean;
}

const NOBODY: Reporter = { update() {}, pause() {}, async finish() {}, close() {} };

/** All runs share one scratch store, so the hourly ceiling bounds them together. */
export async function evaluate(file: string, options: EvalOptions, { env, terminal }: CliContext): Promise<number> {
  const { local, config: project } = await openLocalCheckout(options.repo, env);
  const name = choosePipeline(project, options.pipeline, terminal);
  project.pipelines.set(name, withoutDelivery(findPipeline(project, name)));
  const cases = await readEvalCases(file, local);
  const settings = { env, terminal, openReporter: () => NOBODY, signal: abortOnSignals(), model: options.model };

  const scored: CaseScore[] = [];
  await withJobFolder(env.TMPDIR, async (parent) => {
    const scratch = await openScratch(local, parent, env);
    for (const [index, one] of cases.entries()) {
      if (settings.signal.aborted) break;
      await switchTo(scratch, one, index);
      const score = await withLocalRuns(
        { local: scratch, config: project },
        { ...settings, base: { given: one.base } },
        (carry, platform) => replay(one, name, { carry, platform }),
      );
      terminal.print(caseText(score));
      scored.push(score);
    }
  });
  const scores = totalScores(name, scored);
  if (options.json) terminal.printJson(scores);
  else terminal.print(`\n${scoresText(scores)}`);
  return scored.length === cases.length && scored.every(({ error }) => !error) ? EXIT.success : EXIT.failed;
}

/** Nobody is there to open a gate, and nothing is to be pushed. */
function withoutDelivery(pipeline: Pipeline): Pipeline {
  const nodes = withoutNodes(pipeline.nodes, ({ type, config }) => {
    const role = CATALOGUE.find(({ name }) => name === type)?.role(config);
    return role === 'gate' || role === 'publish';
  });
  return { ...pipeline, nodes, dryRun: false };
}

async function replay(
  one: Case,
  pipeline: string,
  { carry, platform }: { carry: SendCommand; platform: Platform },
): Promise<CaseScore> {
  const reach = await measureReach(await platform.repository.fetchSource(await platform.subject.read()), {
    labels: one.labels,
    configuration: (await platform.repository.readConfig()).configuration,
    folder: join(platform.execution.folder, 'context'),
  });
  const [reply] = await carry({ type: 'run', pipeline, params: {}, dryRun: false });
  if (reply?.kind === 'run') return scoreCase(one, reply.view.run, reach);
  if (!reply) throw new SluiceError('conflict', `The run on ${one.name} was interrupted before it began.`);
  throw new SluiceError(
    'usage',
    replyText(reply, (_colour, text) => text),
  );
}
