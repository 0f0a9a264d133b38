import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SluiceError, usageError } from '../../errors.ts';
import { pipelineName } from '../../pipeline/load/pipeline.ts';
import { PIPELINES_FOLDER } from '../../pipeline/repository-config.ts';
import { loadTaskSpec, type TaskSpec } from '../../pipeline/task-spec.ts';
import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { openLocalCheckout, readNamedFile, writeWorkTreeFile } from '../local/checkout.ts';
import { withLocalRuns } from '../local/platform.ts';
import type { CliContext } from '../terminal.ts';

interface CreateOptions extends RepoOptions {
  model?: string;
  spec?: string;
  saveAs?: string;
}

/** Drafts a pipeline from a description, prints it, and saves it if `--save-as` is given. */
export async function createCommand(words: string[], options: CreateOptions, context: CliContext): Promise<number> {
  const { env, terminal } = context;
  const task = readTask(words.join(' ').trim(), options.spec);
  const checkout = await openLocalCheckout(options.repo, env);
  const name = options.saveAs?.replace(/\.ya?ml$/i, '');
  const saved = name !== undefined;
  // Check the name first, so that a bad name does not waste a paid model call.
  if (saved) assertNameIsAvailable(name, checkout.local.root);

  const runOptions = { ...context, model: options.model, signal: abortOnSignals() };
  const [reply] = await withLocalRuns(checkout, runOptions, (send) => send({ type: 'create', task, name }));
  if (!reply) throw new SluiceError('conflict', 'The command was interrupted. Run it again.');
  if (reply.kind !== 'draft') throw usageError(replyText(reply, terminal.paint));

  const { draft } = reply;
  if (saved) writeWorkTreeFile(checkout.local, draft.file, draft.yaml, 'wx');
  const nextStep = saved
    ? `Wrote ${draft.file}. Try it with \`sluice run ${name}\`.`
    : 'Nothing was saved. Add --save-as NAME to keep it.';
  if (options.json) terminal.printJson({ ...replyJson(reply), saved });
  else terminal.print(`${replyText(reply, terminal.paint)}\n\n${nextStep}`);
  return EXIT.success;
}

function readTask(description: string, specFile: string | undefined): TaskSpec {
  if (description && specFile === undefined) return { description };
  if (!description && specFile !== undefined) return loadTaskSpec(readNamedFile(specFile));
  throw usageError('Say what the pipeline should do, either in a sentence or with --spec FILE.');
}

function assertNameIsAvailable(name: string, root: string): void {
  if (pipelineName(name) !== name) {
    throw usageError(`--save-as takes a pipeline's name, such as ${pipelineName(name)}, and not a path.`);
  }
  const existing = ['yml', 'yaml']
    .map((extension) => `${PIPELINES_FOLDER}/${name}.${extension}`)
    .find((path) => existsSync(join(root, path)));
  if (existing) throw usageError(`${existing} exists. Choose another name, or remove it.`);
}
