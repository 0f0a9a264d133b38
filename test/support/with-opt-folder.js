// Starts the Action in a mount namespace in which /opt also contains the entries of the folder EXTRA_OPT. The machine's
// own /opt is not changed.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const { EXTRA_OPT, ...env } = process.env;
// Node itself may be installed in /opt.
const nodeFolder = /^\/opt\/.*(?=\/bin\/)/.exec(process.execPath)?.[0];
const mounts = [
  ...readdirSync(EXTRA_OPT).flatMap((name) => ['--bind', `${EXTRA_OPT}/${name}`, `/opt/${name}`]),
  ...(nodeFolder ? ['--ro-bind', nodeFolder, nodeFolder] : []),
];
const action = [process.execPath, ...process.execArgv, fileURLToPath(new URL('../../action/main.js', import.meta.url))];
const args = ['--die-with-parent', '--dev-bind', '/', '/', '--tmpfs', '/opt', ...mounts, ...action];
process.exitCode = spawnSync('bwrap', args, { env, stdio: 'inherit' }).status ?? 1;
