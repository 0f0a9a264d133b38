import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { withoutNodes } from '../../pipeline/graph.ts';
import type { Pipeline } from '../../pipeline/project.ts';
import { replyText } from '../../report/terminal.ts';
import { carryOutFully } from '../../runs/carry-out.ts';
import type { Audience } from '../../runs/host.ts';
import { withJobFolder } from '../../runs/job-folder.ts';
import { findPipeline } from '../../runs/planning.ts';
import { openProject } from '../../runs/project.ts';
import { abortOnSignals } from '../../runs/signals.ts';
import { choosePipeline } from '../commands/steer.ts';
import { EXIT } from '../exit.ts';
import { type LocalOptions, openLocalHost } from '../local-host.ts';
import { findRepository, type LocalRepository, readProjectFiles, readUser } from '../local-repository.ts';
import type { Io } from '../terminal.ts';
import { type Case, readCases } from './cases.ts';
import { measureReach } from './reach.ts';
import { type CaseScore, caseText, scoreCase, scoresText, totalScores } from './scores.ts';
import { openScratch, switchTo } from './scratch.ts';

export interface EvalOptions {
  repo: string;
  pipeline: string;
  model?: string;
  json?: boolean;
}

const NOBODY: Audience = { show() {}, hold() {}, async settle() {}, close() {} };

/** All runs share one scratch store, so the hourly ceiling bounds them together. */
export async function evaluate(file: string, options: EvalOptions, { env, terminal }: Io): Promise<number> {
  const local = await findRepository(options.repo, env);
  const project = openProject(readProjectFiles(local.root));
  const name = choosePipeline(project, options.pipeline, terminal);
  project.pipelines.set(name, withoutDelivery(findPipeline(project, name)));
  const cases = await readCases(file, local);
  const settings = {
    env,
    project,
    user: await readUser(local),
    redactor: terminal.redactor,
    audience: () => NOBODY,
    signal: abortOnSignals(),
    model: options.model ?? (env.SLUICE_MODEL || undefined),
  };

  const scored: CaseScore[] = [];
  await withJobFolder(env.TMPDIR, async (parent) => {
    const scratch = await openScratch(local, parent, env);
    for (const [index, one] of cases.entries()) {
      if (settings.signal.aborted) break;
      await switchTo(scratch, one, index);
      const score = await withJobFolder(parent, (folder) => replay(scratch, one, { ...settings, folder, name }));
      terminal.say(caseText(score));
      scored.push(score);
    }
  });
  const scores = totalScores(name, scored);
  if (options.json) terminal.json(scores);
  else terminal.say(`\n${scoresText(scores)}`);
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
  scratch: LocalRepository,
  one: Case,
  { name, ...options }: LocalOptions & { name: string },
): Promise<CaseScore> {
  const host = await openLocalHost(scratch, { ...options, base: { given: one.base } });
  try {
    const reach = await measureReach(await host.source(await host.subject()), {
      labels: one.labels,
      configuration: options.project.configuration,
      folder: join(options.folder, 'context'),
    });
    const person = { id: randomUUID(), by: options.user.name, at: Date.now() };
    const { replies } = await carryOutFully(host, { type: 'run', pipeline: name, params: {}, dryRun: false, person });
    const [reply] = replies;
    if (reply?.kind === 'run') return scoreCase(one, reply.view.run, reach);
    if (!reply) throw new SluiceError('conflict', `The run on ${one.name} was interrupted before it began.`);
    throw new SluiceError(
      'usage',
      replyText(reply, (_colour, text) => text),
    );
  } finally {
    host.close();
  }
}
