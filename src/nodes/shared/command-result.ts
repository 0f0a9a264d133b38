import { failedResult, type NodeResult } from '../../engine/result.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { CommandResult } from '../../workspace/command.ts';

export function failedCommandResult(script: string, { exitCode, log }: CommandResult): NodeResult {
  const advice = exitCode === 127 ? ' A program was not found: install it in `setup`.' : '';
  const message = `\`${truncateEnd(oneLine(script), 80)}\` exited with code ${exitCode}.${advice}`;
  return failedResult({ kind: 'command_failed', message }, { log, data: { exit_code: exitCode } });
}
