import { Command as Program } from 'commander';
import type { Command } from '../runs/intent.ts';
import type { SteerOptions } from './commands/steer.ts';
import { addEvalCommand } from './eval-command.ts';
import { addInsightsCommands } from './insights-commands.ts';
import { addMcpCommand } from './mcp-command.ts';
import { addPipelineCommands } from './pipeline-commands.ts';
import { addServerCommands } from './server-commands.ts';
import type { Io } from './terminal.ts';

/** Runs one command's work, and sets the exit code from what it returns or throws. */
export type Perform = (options: { json?: boolean }, work: (io: Io) => Promise<number>) => Promise<void>;

const YES = ['--yes', 'approve every gate; budget ceilings still wait'] as const;
const APPLY = ['--apply', 'move this branch to the fix; the work tree must be clean'] as const;
const MODEL = ['--model <provider/id>', 'the model for every tier (default: SLUICE_MODEL, then `models:`)'] as const;
const GATE = ['--gate <[pipeline/]id>', 'which gate, when several wait'] as const;

/** Each command's code is loaded only when it is the one asked for. */
export function createProgram(version: string, perform: Perform): Program {
  const program = new Program('sluice')
    .description('Review, fix and test a branch, with approval gates and hard budgets.')
    .version(version)
    .exitOverride()
    .showSuggestionAfterError()
    .addHelpText('after', '\nExit codes: 0 success, 1 the run failed, 2 bad usage or configuration, 3 waiting.');
  const command = (signature: string, description: string): Program =>
    program.command(signature).description(description).option('--repo <dir>', 'the repository', '.');
  const reporting = (signature: string, description: string): Program =>
    command(signature, description).option('--json', 'print JSON');
  const steer = (
    options: SteerOptions,
    make: (words: typeof import('../runs/commands.ts')) => Command,
  ): Promise<void> =>
    perform(options, async (io) =>
      (await import('./commands/steer.ts')).steer(make(await import('../runs/commands.ts')), options, io),
    );

  reporting('run [pipeline|file]', 'run a pipeline on the committed HEAD; a fix goes to sluice/fix/BRANCH')
    .option('--base <ref>', 'what the branch will be merged into (default: the default branch)')
    .option(...MODEL)
    .option('--param <name=value>', 'set a parameter; may be repeated', (pair: string, earlier: string[] = []) => [
      ...earlier,
      pair,
    ])
    .option('--dry-run', 'print the plan and an estimate, and call nothing')
    .option(...YES)
    .option(...APPLY)
    .action((pipeline: string | undefined, options: SteerOptions & { param?: string[]; dryRun?: boolean }) =>
      steer(options, ({ parseParams }) => ({
        type: 'run',
        pipeline,
        params: parseParams(options.param ?? []),
        dryRun: options.dryRun === true,
      })),
    );
  reporting('implement [text]', 'plan a request, ask, build it test first, and put it on sluice/fix/BRANCH')
    .option('--spec <file>', 'read the request from a file')
    .option(...MODEL)
    .option('--dry-run', 'print the pipeline and an estimate, and call nothing')
    .option(...YES)
    .option(...APPLY)
    .action((text: string | undefined, options: SteerOptions & { spec?: string; dryRun?: boolean }) =>
      perform(options, async (io) => (await import('./commands/implement.ts')).implement(text, options, io)),
    );
  reporting('approve [digest|budget]', 'open the gate that waits, or raise the ceiling that was reached by half')
    .option(...GATE)
    .option(...APPLY)
    .action((word: string | undefined, options: SteerOptions & { gate?: string }) =>
      steer(options, ({ approval }) => approval(word, options.gate)),
    );
  reporting('reject [reason...]', 'decline what waits at a gate')
    .option(...GATE)
    .option('--as <kind>', 'unwanted (default), or incorrect or incomplete for another try')
    .action((reason: string[], options: SteerOptions & { gate?: string; as?: string }) =>
      steer(options, ({ rejection }) => rejection(reason.join(' '), { gate: options.gate, kind: options.as })),
    );
  reporting('stop [pipeline]', 'end the run on this branch, keeping what it has').action(
    (pipeline: string | undefined, options: SteerOptions) => steer(options, () => ({ type: 'stop', pipeline })),
  );
  reporting('pause [pipeline]', 'start no more nodes of the run on this branch').action(
    (pipeline: string | undefined, options: SteerOptions) => steer(options, () => ({ type: 'pause', pipeline })),
  );
  reporting('resume [pipeline]', 'go on with a run that was paused, stopped or killed')
    .option(...YES)
    .option(...APPLY)
    .action((pipeline: string | undefined, options: SteerOptions) =>
      steer(options, () => ({ type: 'resume', pipeline })),
    );
  reporting('retry [[pipeline/]node]', 'run the failed nodes, or this one, again')
    .option(...YES)
    .option(...APPLY)
    .action((node: string | undefined, options: SteerOptions) =>
      steer(options, ({ parseNode }) => ({ type: 'retry', ...parseNode(node) })),
    );
  reporting('status', 'show the runs on this branch').action((options: SteerOptions) =>
    steer(options, () => ({ type: 'status' })),
  );
  reporting('list', 'show the built-in and custom pipelines, and their runs').action((options: SteerOptions) =>
    perform(options, async (io) => (await import('./commands/list.ts')).list(options, io)),
  );
  addPipelineCommands(reporting, perform);
  command('init', 'write the workflow and a configuration')
    .option('--action <owner/repo/action@ref>', 'where the workflow gets Sluice from')
    .action((options: { repo: string; action?: string }) =>
      perform({}, async (io) => (await import('./commands/init.ts')).init(options, io)),
    );
  addInsightsCommands(reporting, steer);
  addServerCommands(program, perform);
  addEvalCommand(program, perform);
  addMcpCommand(command, perform);
  return program;
}
