import { SluiceError } from '../../errors.ts';
import { implementCommand } from '../../runs/commands/parse.ts';
import { decodeText } from '../../text/decode.ts';
import { readNamedFile } from '../local/checkout.ts';
import type { CliContext } from '../terminal.ts';
import { type ExecuteOptions, executeUserCommand } from './execute.ts';

export function implement(
  text: string | undefined,
  options: ExecuteOptions & { spec?: string; dryRun?: boolean },
  io: CliContext,
): Promise<number> {
  const { spec, dryRun = false } = options;
  const request = [text, spec !== undefined && decodeText(readNamedFile(spec).bytes)]
    .filter(Boolean)
    .join('\n\n')
    .trim();
  if (!request && !dryRun)
    throw new SluiceError('usage', 'Say what to build: sluice implement "TEXT", or --spec FILE.');
  // The work starts from HEAD, so no base branch has to be found.
  return executeUserCommand(implementCommand(request, dryRun), { ...options, base: 'HEAD' }, io);
}
