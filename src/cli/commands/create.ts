import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { pipelineName } from '../../pipeline/load/pipeline.ts';
import { PIPELINES_FOLDER } from '../../pipeline/repository-config.ts';
import { loadTaskSpec, type TaskSpec } from '../../pipeline/task-spec.ts';
import { draftJson } from '../../report/draft.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { EXIT } from '../command.ts';
import { openLocalCheckout, readNamedFile } from '../local/checkout.ts';
import { withLocalRuns } from '../local/runs.ts';
import type { CliContext } from '../terminal.ts';

export interface CreateOptions {
  repo: string;
  json?: boolean;
  model?: string;
  spec?: string;
  saveAs?: string;
}

export async function create(sentence: string, options: CreateOptions, { env, terminal }: CliContext): Promise<number> {
  const task = taskOf(sentence.trim(), options.spec);
  const { local, config: project } = await openLocalCheckout(options.repo, env);
  const name = options.saveAs?.replace(/\.ya?ml$/i, '');
  if (name !== undefined) refuseName(name, local.root);

  const settings = { env, terminal, model: options.model, signal: abortOnSignals() };
  const [reply] = await withLocalRuns({ local, config: project }, settings, (carry) =>
    carry({ type: 'create', task, name }),
  );
  if (!reply) throw new SluiceError('conflict', 'The command was interrupted. Give it again.');
  if (reply.kind !== 'draft') throw new SluiceError('usage', replyText(reply, terminal.paint));

  const { draft } = reply;
  if (name !== undefined) {
    mkdirSync(dirname(join(local.root, draft.file)), { recursive: true });
    writeFileSync(join(local.root, draft.file), draft.yaml, { flag: 'wx' });
  }
  const next =
    name === undefined
      ? 'Nothing was saved. Add --save-as NAME to keep it.'
      : `Wrote ${draft.file}. Try it with \`sluice run ${name}\`.`;
  if (options.json) terminal.printJson({ ...draftJson(draft), saved: name !== undefined });
  else terminal.print(`${replyText(reply, terminal.paint)}\n\n${next}`);
  return EXIT.success;
}

function taskOf(sentence: string, spec: string | undefined): TaskSpec {
  if ((sentence === '') === (spec === undefined)) {
    throw new SluiceError('usage', 'Say what the pipeline is to do, either in a sentence or with --spec FILE.');
  }
  return spec === undefined ? { description: sentence } : loadTaskSpec(readNamedFile(spec));
}

/** Before anything is paid for. */
function refuseName(name: string, root: string): void {
  if (pipelineName(name) !== name) {
    throw new SluiceError('usage', `--save-as takes a pipeline's name, such as ${pipelineName(name)}, and no path.`);
  }
  const taken = ['yml', 'yaml']
    .map((end) => `${PIPELINES_FOLDER}/${name}.${end}`)
    .find((path) => existsSync(join(root, path)));
  if (taken) throw new SluiceError('usage', `${taken} exists. Choose another name, or remove it.`);
}
