import { replyJson } from '../../report/json.ts';
import { replyText } from '../../report/reply-text.ts';
import { listPipelines } from '../../runs/listing.ts';
import { EXIT } from '../exit.ts';
import { openAnyProject } from '../local-project.ts';
import { commitOf } from '../local-repository.ts';
import type { Io } from '../terminal.ts';
import { type SteerOptions, steer } from './steer.ts';

/** Outside a repository, or before its first commit, there are pipelines to show but no runs. */
export async function list(options: SteerOptions, io: Io): Promise<number> {
  const { local, project } = await openAnyProject(options.repo, io.env);
  if (local && (await commitOf(local, 'HEAD'))) return steer({ type: 'list' }, options, io);
  const reply = listPipelines(project, { outcomes: [] });
  if (options.json) io.terminal.json(replyJson(reply));
  else io.terminal.say(replyText(reply, io.terminal.paint));
  return EXIT.success;
}
