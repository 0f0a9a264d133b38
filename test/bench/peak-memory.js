// This file is preloaded into a measured process, and prints its peak memory when it exits. `maxRSS` is not used,
// because a process inherits it from the process that started it.
import { readFileSync } from 'node:fs';

process.on('exit', () => {
  const [, kilobytes] = /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  process.stderr.write(`\npeak-kb ${kilobytes}\n`);
});
