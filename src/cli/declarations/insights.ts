import type { ExecuteOptions } from '../commands/execute.ts';
import { type Builder, repeated } from './builder.ts';

const VERBS = `
Commands:
  list (default)            insights, experiments and memories
  history                   the latest runs and decisions
  quality                   each node's times, costs and reception
  apply ID                  put an insight to use
  ignore ID REASON          never apply it
  retire ID                 drop it until new runs bring it back
  release ID                end its quarantine, or stop ignoring it
  record KIND NODE [VALUE]  add one of your own
  optimize                  print the best plan within the limits
  forget NAME               drop a memory, a quietened kind or a context file`;

/** `sluice insights` and `sluice remember`, whose words are read as those of a comment are. */
export function addInsightsCommands({ reporting, steer }: Builder): void {
  const carryOut =
    (name: 'insights' | 'remember') => async (rest: string[], options: ExecuteOptions & Record<string, unknown>) => {
      const grammar = (await import('../../learning/parse-command.ts')).INSIGHTS_GRAMMARS[name];
      const given = grammar.options.flatMap((option): [string, string[]][] => {
        const value = options[option.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase())];
        return value === undefined ? [] : [[option, [value].flat().map(String)]];
      });
      await steer(options, () => grammar.make({ rest, options: new Map(given) }));
    };

  reporting('insights [command...]', 'show and steer what Sluice has learned from the runs in this clone')
    .option('--pipeline <name>', 'for record (default: every pipeline) and optimize')
    .option('--for <goal>', 'for optimize: speed, cost, quality or balanced')
    .option('--max-cost <usd>', 'for optimize: the most that a run may cost')
    .option('--max-time <duration>', 'for optimize: the longest that a run may take')
    .option('--min-quality <share>', 'for optimize: the least quality, from 0 to 1')
    .addHelpText('after', VERBS)
    .action(carryOut('insights'));
  reporting('remember <text...>', 'store something that reviews of this code should know')
    .option('--as <kind>', 'context (default), decision or bug_fix')
    .option('--path <path>', 'the file or folder that it is about; may be repeated', repeated)
    .option('--symbol <name>', 'the function or type that it is about; may be repeated', repeated)
    .action(carryOut('remember'));
}
