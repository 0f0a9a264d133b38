import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import type { PipelineText } from '../../authoring/create/draft.ts';
import { findEditablePipeline } from '../../authoring/repository-config.ts';
import { SluiceError, usageError } from '../../errors.ts';
import { packagePath } from '../../package-path.ts';
import { pipelineName } from '../../pipeline/load/pipeline.ts';
import type { Problem } from '../../pipeline/problem.ts';
import { PIPELINES_FOLDER } from '../../pipeline/repository-config.ts';
import { loadTaskSpec, type TaskSpec } from '../../pipeline/task-spec.ts';
import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/terminal/replies.ts';
import type { PipelineDraft } from '../../report/validation.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { decodeText } from '../../text/decode.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { type LocalCheckout, openLocalCheckout, readNamedFile, writeWorkTreeFile } from '../local/checkout.ts';
import { withLocalRuns } from '../local/platform.ts';
import type { CliContext } from '../terminal.ts';

interface CreateOptions extends RepoOptions {
  model?: string;
  spec?: string;
  from?: string;
  saveAs?: string;
}

/** Drafts or edits a pipeline, prints it or its diff, and saves it if `--save-as` is given. */
export async function createCommand(words: string[], options: CreateOptions, context: CliContext): Promise<number> {
  const { env, terminal } = context;
  const { task, warnings } = readTask(words.join(' ').trim(), options.spec);
  const checkout = await openLocalCheckout(options.repo, env);
  const from = options.from === undefined ? undefined : readPipelineToEdit(checkout, options.from);
  const name = options.saveAs?.replace(/\.ya?ml$/i, '');
  // Check the name first, so that a bad name does not waste a paid model call.
  const replaced = name === undefined ? undefined : findFileToReplace(name, checkout.local.root, from);

  const runOptions = { ...context, model: options.model, signal: abortOnSignals() };
  const [reply] = await withLocalRuns(checkout, runOptions, (send) => send({ type: 'create', task, name, from }));
  if (!reply) throw new SluiceError('conflict', 'The command was interrupted. Run it again.');
  if (reply.kind !== 'draft') throw usageError(replyText(reply, terminal.paint));

  const draft = {
    ...reply.draft,
    file: replaced?.path ?? reply.draft.file,
    problems: [...warnings, ...reply.draft.problems],
  };
  const saved = name !== undefined;
  if (replaced) replaceFile(checkout, replaced, draft.yaml);
  else if (saved) writeWorkTreeFile(checkout.local, draft.file, draft.yaml, 'wx');
  if (options.json) {
    terminal.printJson({
      ...replyJson({ ...reply, draft }),
      from: draft.edit?.from ?? null,
      diff: draft.edit?.diff ?? null,
      saved,
    });
  } else {
    const nextStep = saved ? `Wrote ${draft.file}. Try it with \`sluice run ${name}\`.` : describeHowToSave(draft);
    terminal.print(`${replyText({ ...reply, draft }, terminal.paint)}\n\n${nextStep}`);
  }
  return EXIT.success;
}

function readTask(description: string, specFile: string | undefined): { task: TaskSpec; warnings: Problem[] } {
  if (description && specFile === undefined) return { task: { description }, warnings: [] };
  if (!description && specFile !== undefined) return loadTaskSpec(readNamedFile(specFile));
  throw usageError('Say what the pipeline should do, either in a sentence or with --spec FILE.');
}

/** The path of a file in the repository is from its root. */
function readPipelineToEdit({ local, config }: LocalCheckout, nameOrPath: string): PipelineText {
  const read = (file: string): string => decodeText(readNamedFile(file).bytes);
  if (!config.pipelines.has(nameOrPath) && /\.ya?ml$/i.test(nameOrPath))
    return { path: relative(local.root, resolve(nameOrPath)), text: read(nameOrPath) };
  const { file, builtIn } = findEditablePipeline(config, nameOrPath);
  return { path: file, text: read(builtIn ? packagePath(file) : join(local.root, file)) };
}

/** A name that is taken is refused, unless it is the name of the pipeline that is being edited. */
function findFileToReplace(name: string, root: string, from?: PipelineText): PipelineText | undefined {
  if (pipelineName(name) !== name) {
    throw usageError(`--save-as takes a pipeline's name, such as ${pipelineName(name)}, and not a path.`);
  }
  const existing = ['yml', 'yaml']
    .map((extension) => `${PIPELINES_FOLDER}/${name}.${extension}`)
    .find((path) => existsSync(join(root, path)));
  if (existing && existing !== from?.path) throw usageError(`${existing} exists. Choose another name, or remove it.`);
  return existing ? from : undefined;
}

/** The file keeps its line endings. */
function replaceFile({ local }: LocalCheckout, { path, text }: PipelineText, yaml: string): void {
  const { bytes } = readNamedFile(join(local.root, path));
  if (decodeText(bytes) !== text)
    throw new SluiceError(
      'conflict',
      `${path} changed while the model worked, so nothing was saved. Run the command again.`,
    );
  writeWorkTreeFile(local, path, bytes.includes('\r\n') ? yaml.replaceAll('\n', '\r\n') : yaml);
}

function describeHowToSave({ edit }: PipelineDraft): string {
  if (!edit) return 'Nothing was saved. Add --save-as NAME to keep it.';
  return `Nothing was saved. Add --save-as ${edit.from} to replace the pipeline, or give another name to keep both.`;
}
