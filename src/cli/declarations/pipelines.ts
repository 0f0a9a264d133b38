import type { CreateOptions } from '../commands/create.ts';
import type { EvalOptions } from '../commands/eval/evaluate.ts';
import type { ValidateOptions } from '../commands/validate.ts';
import { type Builder, MODEL } from './builder.ts';

type Options = { repo: string; json?: boolean };

export function addPipelineCommands({ reporting, perform }: Builder): void {
  reporting('list', 'show the built-in and custom pipelines, and their runs').action((options: Options) =>
    perform(options, async (io) => (await import('../commands/list.ts')).list(options, io)),
  );
  reporting('validate [file]', 'check and analyse the configuration and pipelines, or one file')
    .option('--strict', 'make warnings errors')
    .action((file: string | undefined, options: ValidateOptions) =>
      perform(options, async (io) => (await import('../commands/validate.ts')).validate(file, options, io)),
    );
  reporting('create [text...]', 'make a pipeline from a sentence, and show its plan and estimate')
    .option('--spec <file>', 'a YAML file with a task_spec, in place of the sentence')
    .option('--model <provider/id>', 'the model that writes it (with none, the nearest template is offered)')
    .option('--save-as <name>', 'write it to .github/sluice/pipelines/NAME.yml')
    .action((words: string[], options: CreateOptions) =>
      perform(options, async (io) => (await import('../commands/create.ts')).create(words.join(' '), options, io)),
    );
  reporting('versions [pipeline]', "compare the cost and success of a pipeline's versions").action(
    (name: string | undefined, options: Options) =>
      perform(options, async (io) => (await import('../commands/versions.ts')).versions(name, options, io)),
  );
  reporting('rollback <pipeline> [version]', 'write an earlier version back, by default the last good one').action(
    (name: string, version: string | undefined, options: Options) =>
      perform(options, async (io) => (await import('../commands/versions.ts')).rollback(name, version, options, io)),
  );
  reporting('eval <file>', 'score a pipeline against pull requests with labelled findings; nothing is pushed or stored')
    .option('--pipeline <name|file>', 'the pipeline to score', 'quick-review')
    .option(...MODEL)
    .action((file: string, options: EvalOptions) =>
      perform(options, async (io) => (await import('../commands/eval/evaluate.ts')).evaluate(file, options, io)),
    );
}
