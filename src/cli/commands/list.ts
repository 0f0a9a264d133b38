import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/terminal.ts';
import { listPipelines } from '../../runs/listing.ts';
import { openProject } from '../../runs/project.ts';
import { EXIT } from '../exit.ts';
import { commitOf, findRepository, readProjectFiles } from '../local-repository.ts';
import type { Io } from '../terminal.ts';
import { type SteerOptions, steer } from './steer.ts';

/** Outside a repository, or before its first commit, there are pipelines to show but no runs. */
export async function list(options: SteerOptions, io: Io): Promise<number> {
  const local = await findRepository(options.repo, io.env).catch(() => undefined);
  if (local && (await commitOf(local, 'HEAD'))) return steer({ type: 'list' }, options, io);
  const reply = listPipelines(openProject(readProjectFiles(local?.root ?? options.repo)), { outcomes: [] });
  if (options.json) io.terminal.json(replyJson(reply));
  else io.terminal.say(replyText(reply, io.terminal.paint));
  return EXIT.success;
}
