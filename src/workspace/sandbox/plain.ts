import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { CommandResult } from '../command.ts';
import type { SandboxFolders } from './mounts.ts';
import { type PreparedCommand, runSupervised } from './supervise.ts';

/**
 * Leaves a guard in the process group, then becomes the command. Descriptor 3 closes when Sluice ends, even by
 * SIGKILL, and the guard then ends the group. It is forked twice so that the command has no child to wait for.
 */
const WATCHDOG_SCRIPT = '( (read -r _ <&3; kill -s KILL 0) >/dev/null 2>&1 4>&- & ); exec "$@" 3<&- 4>&-';

/** Runs a command with the allow-listed environment and the limits, and no isolation. */
export async function runWithoutIsolation(launch: PreparedCommand, place: SandboxFolders): Promise<CommandResult> {
  const temporary = join(place.home, 'tmp');
  await mkdir(temporary, { recursive: true, mode: 0o700 });
  const { exitCode, stdout, log, fullLog } = await runSupervised(launch, {
    program: '/bin/sh',
    args: ['-c', WATCHDOG_SCRIPT, 'sh'],
    env: { ...launch.env, HOME: place.home, TMPDIR: temporary },
    cwd: place.folder,
    memoryFolders: [],
  });
  return { exitCode, stdout, log, fullLog };
}
