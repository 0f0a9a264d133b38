// Runs `set-up.js` with the same arguments, and installs the programs, Maven plugins and Python linters that the tests
// need.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';

const has = (program) => !spawnSync(program, ['--version']).error;

// Outside CI, the test that needs a browser is skipped if there is none.
const needsBrowser = process.env.CI && !has('google-chrome');
const PACKAGES = { bwrap: 'bubblewrap', 'redis-server': 'redis-server', ...(needsBrowser && { chromium: 'chromium' }) };

const missing = () => Object.keys(PACKAGES).flatMap((program) => (has(program) ? [] : PACKAGES[program]));

/** Never prompts for a password. If sudo needs one, the install fails and the script prints what to install. */
function installMissing() {
  const packages = missing().join(' ');
  if (!packages || !has('apt-get')) return undefined;
  console.log(`The tests need ${packages}. Installing with apt.`);
  const script = `apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends ${packages}`;
  const [program, ...args] = [...(process.getuid() === 0 ? [] : ['sudo', '-n']), 'sh', '-c', script];
  return once(spawn(program, args, { stdio: ['ignore', 'ignore', 'inherit'] }), 'close').catch(() => {});
}

const installing = installMissing();
await import('./set-up.js');
await import('./maven-repository.js');
await import('./python-tools.js');
await import('./actionlint.js');
await installing;
if (missing().length > 0) {
  console.error(`The tests need Linux with ${missing().join(' and ')}. Install that with your package manager.`);
  process.exit(1);
}
