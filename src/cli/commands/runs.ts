// The commands that also exist as `/sluice` comments. Each handler is named after its command. It builds the same
// `UserCommand` as the comment does, and executes it on the local repository.

import { isFinalStatus } from '../../engine/run.ts';
import { usageError } from '../../errors.ts';
import { INSIGHTS_GRAMMARS } from '../../learning/parse-command.ts';
import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { listPipelines } from '../../runs/commands/list.ts';
import {
  approveCommand,
  implementCommand,
  parseNodePath,
  rejectCommand,
  runCommand,
} from '../../runs/commands/parse.ts';
import { describeEndedRun, looksLikeRunId } from '../../runs/commands/run-id.ts';
import { textCommand } from '../../runs/commands/text-commands.ts';
import type { UserCommand } from '../../runs/intent.ts';
import { decodeText } from '../../text/decode.ts';
import { EXIT } from '../command.ts';
import { openFolder, openLocalCheckout, readNamedFile } from '../local/checkout.ts';
import { STATE_REF } from '../local/platform.ts';
import { resolveLocalCommit } from '../local/repository.ts';
import { branchOf, findRunWithId } from '../local/stored-runs.ts';
import type { CliContext } from '../terminal.ts';
import { type ExecuteOptions, executeUserCommand } from './execute.ts';
import { statusOfRun } from './stored-run.ts';

interface RunOptions extends ExecuteOptions {
  param?: string[];
  dryRun?: boolean;
  gate?: string;
  only?: string;
  as?: string;
  spec?: string;
}

/** Builds the handler of a command that takes one positional argument, or one list of words. */
function handlerFor<Argument = string | undefined>(
  toCommand: (argument: Argument, options: RunOptions) => UserCommand,
): (argument: Argument, options: RunOptions, context: CliContext) => Promise<number> {
  return (argument: Argument, options: RunOptions, context: CliContext): Promise<number> =>
    executeUserCommand(toCommand(argument, options), options, context);
}

export const run = handlerFor((pipeline, { param, dryRun }) => runCommand(pipeline, param, dryRun));
export const approve = handlerFor<string[]>((words, { gate, only }) => approveCommand(words, gate, only));
export const ask = handlerFor<string[]>((words) => textCommand('ask', words.join(' ')));
export const fix = handlerFor<string[]>((words) => textCommand('fix', words.join(' ')));
export const reject = handlerFor<string[]>((words, { gate, as }) =>
  rejectCommand(words.join(' ').split(' '), { gate, kind: as }),
);
export const pause = handlerFor((pipeline) => ({ type: 'pause', pipeline }));
export const resume = handlerFor((pipeline) => ({ type: 'resume', pipeline }));
export const retry = handlerFor((node) => ({ type: 'retry', ...parseNodePath(node) }));
export const insights = handlerFor<string[]>((words, options) => parseLikeComment('insights', words, options));
export const remember = handlerFor<string[]>((words, options) => parseLikeComment('remember', words, options));

export function status(given: string | undefined, options: RunOptions, context: CliContext): Promise<number> {
  if (given !== undefined) return statusOfRun(given, options, context);
  return executeUserCommand({ type: 'status' }, options, context);
}

/** A run's id can name a run on any local branch, such as one that another work tree has checked out. */
export async function stop(given: string | undefined, options: RunOptions, context: CliContext): Promise<number> {
  const command = { type: 'stop', pipeline: given } as const;
  if (given === undefined || !looksLikeRunId(given)) return executeUserCommand(command, options, context);
  const { local, config } = await openLocalCheckout(options.repo, context.env);
  const found = config.pipelines.has(given) ? undefined : await findRunWithId(local, given);
  if (found && isFinalStatus(found.summary.status)) throw usageError(describeEndedRun(found.summary));
  if (found && found.ref !== STATE_REF)
    throw usageError(`That run is on GitHub. To stop it, comment \`/sluice stop ${found.summary.id}\` there.`);
  const onItsBranch = { ...options, branch: found?.stored && branchOf(found.stored) };
  return executeUserCommand(command, onItsBranch, context);
}

export function implement(text: string | undefined, options: RunOptions, context: CliContext): Promise<number> {
  const { spec, dryRun = false } = options;
  const specText = spec !== undefined && decodeText(readNamedFile(spec).bytes);
  const request = [text, specText].filter(Boolean).join('\n\n').trim();
  if (!request && !dryRun) throw usageError('Say what to build: sluice implement "TEXT", or --spec FILE.');
  // The work starts from HEAD, so there is no need to look for a base branch.
  return executeUserCommand(implementCommand(request, dryRun), { ...options, base: 'HEAD' }, context);
}

/** Also works outside a repository and before the first commit. It then lists the pipelines without any runs. */
export async function list(options: RunOptions, context: CliContext): Promise<number> {
  const { env, terminal } = context;
  const { local, config } = await openFolder(options.repo, env);
  if (local && (await resolveLocalCommit(local, 'HEAD'))) return executeUserCommand({ type: 'list' }, options, context);
  const reply = listPipelines(config, { outcomes: [] });
  if (options.json) terminal.printJson(replyJson(reply));
  else terminal.print(replyText(reply, terminal.paint));
  return EXIT.success;
}

/** Passes Commander's options to the comment parser, which knows `maxCost` by its flag name, `max-cost`. */
function parseLikeComment(name: 'insights' | 'remember', words: string[], options: object): UserCommand {
  const grammar = INSIGHTS_GRAMMARS[name];
  const flags = new Map<string, string[]>();
  for (const [key, value] of Object.entries(options)) {
    const flag = key.replace(/[A-Z]/g, '-$&').toLowerCase();
    if (grammar.options.includes(flag)) flags.set(flag, [value].flat());
  }
  return grammar.build({ rest: words, options: flags });
}
