import type { Command as Program } from 'commander';
import type { EvalOptions } from './eval/evaluate.ts';
import type { Io } from './terminal.ts';

type Perform = (options: { json?: boolean }, work: (io: Io) => Promise<number>) => Promise<void>;

export function addEvalCommand(program: Program, perform: Perform): void {
  program
    .command('eval <file>')
    .description('score a pipeline against pull requests with labelled findings; nothing is pushed or stored')
    .option('--repo <dir>', 'the repository that holds their commits', '.')
    .option('--pipeline <name|file>', 'the pipeline to score', 'quick-review')
    .option('--model <provider/id>', 'the model for every tier (default: SLUICE_MODEL, then `models:`)')
    .option('--json', 'print JSON')
    .action((file: string, options: EvalOptions) =>
      perform(options, async (io) => (await import('./eval/evaluate.ts')).evaluate(file, options, io)),
    );
}
