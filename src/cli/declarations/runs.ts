import type { ExecuteOptions } from '../commands/execute.ts';
import { BASE, type Builder, MODEL, repeated } from './builder.ts';

const YES = ['--yes', 'approve every gate; budget ceilings still wait'] as const;
const APPLY = ['--apply', 'move this branch to the fix; the work tree must be clean'] as const;
const GATE = ['--gate <[pipeline/]id>', 'which gate, when several wait'] as const;

export function addRunCommands({ reporting, perform, steer }: Builder): void {
  reporting('run [pipeline|file]', 'run a pipeline on the committed HEAD; a fix goes to sluice/fix/BRANCH')
    .option(...BASE)
    .option(...MODEL)
    .option('--param <name=value>', 'set a parameter; may be repeated', repeated)
    .option('--dry-run', 'print the plan and an estimate, and call nothing')
    .option(...YES)
    .option(...APPLY)
    .action((pipeline: string | undefined, options: ExecuteOptions & { param?: string[]; dryRun?: boolean }) =>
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
    .action((text: string | undefined, options: ExecuteOptions & { spec?: string; dryRun?: boolean }) =>
      perform(options, async (io) => (await import('../commands/implement.ts')).implement(text, options, io)),
    );
  reporting('approve [digest|budget]', 'open the gate that waits, or raise the ceiling that was reached by half')
    .option(...GATE)
    .option(...APPLY)
    .action((word: string | undefined, options: ExecuteOptions & { gate?: string }) =>
      steer(options, ({ approveCommand: approval }) => approval(word, options.gate)),
    );
  reporting('reject [reason...]', 'decline what waits at a gate')
    .option(...GATE)
    .option('--as <kind>', 'unwanted (default), or incorrect or incomplete for another try')
    .action((reason: string[], options: ExecuteOptions & { gate?: string; as?: string }) =>
      steer(options, ({ rejectCommand: rejection }) =>
        rejection(reason.join(' '), { gate: options.gate, kind: options.as }),
      ),
    );
  reporting('stop [pipeline]', 'end the run on this branch, keeping what it has').action(
    (pipeline: string | undefined, options: ExecuteOptions) => steer(options, () => ({ type: 'stop', pipeline })),
  );
  reporting('pause [pipeline]', 'start no more nodes of the run on this branch').action(
    (pipeline: string | undefined, options: ExecuteOptions) => steer(options, () => ({ type: 'pause', pipeline })),
  );
  reporting('resume [pipeline]', 'go on with a run that was paused, stopped or killed')
    .option(...YES)
    .option(...APPLY)
    .action((pipeline: string | undefined, options: ExecuteOptions) =>
      steer(options, () => ({ type: 'resume', pipeline })),
    );
  reporting('retry [[pipeline/]node]', 'run the failed nodes, or this one, again')
    .option(...YES)
    .option(...APPLY)
    .action((node: string | undefined, options: ExecuteOptions) =>
      steer(options, ({ parseNodePath: parseNode }) => ({ type: 'retry', ...parseNode(node) })),
    );
  reporting('status', 'show the runs on this branch').action((options: ExecuteOptions) =>
    steer(options, () => ({ type: 'status' })),
  );
}
