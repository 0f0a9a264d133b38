import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/terminal/replies.ts';
import { listPipelines } from '../../runs/commands/list.ts';
import { EXIT } from '../command.ts';
import { openAnyProject } from '../local/checkout.ts';
import { resolveLocalCommit } from '../local/repository.ts';
import type { CliContext } from '../terminal.ts';
import { type ExecuteOptions, executeUserCommand } from './execute.ts';

/** Outside a repository, or before its first commit, there are pipelines to show but no runs. */
export async function list(options: ExecuteOptions, io: CliContext): Promise<number> {
  const { local, project } = await openAnyProject(options.repo, io.env);
  if (local && (await resolveLocalCommit(local, 'HEAD'))) return executeUserCommand({ type: 'list' }, options, io);
  const reply = listPipelines(project, { outcomes: [] });
  if (options.json) io.terminal.printJson(replyJson(reply));
  else io.terminal.print(replyText(reply, io.terminal.paint));
  return EXIT.success;
}
