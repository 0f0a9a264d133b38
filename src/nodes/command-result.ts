import { failed, type NodeResult } from '../engine/result.ts';
import { head, oneLine } from '../text/plain.ts';
import type { CommandResult } from '../workspace/command.ts';

export function commandFailure(script: string, { exitCode, log }: CommandResult): NodeResult {
  const advice = exitCode === 127 ? ' A program was not found: install it in `setup`.' : '';
  const message = `\`${head(oneLine(script), 80)}\` exited with code ${exitCode}.${advice}`;
  return failed({ kind: 'command_failed', message }, { log, data: { exit_code: exitCode } });
}
