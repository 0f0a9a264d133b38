import { shellQuote } from '../../text/shell-parser.ts';
import { readFileText } from '../folder-view.ts';
import { type DependencyUpdater, runPackageManager } from './updater.ts';

/** Uses `cargo update`, which stays within the ranges in Cargo.toml and builds nothing. */
export const cargoUpdater: DependencyUpdater = {
  name: 'cargo',
  paths: ['Cargo.lock'],
  async list(folder, _files, skip) {
    const { log } = await runPackageManager(folder, 'cargo update --dry-run --verbose --color never');
    for (const [, name = ''] of log.matchAll(/^ *Unchanged (\S+) v/gm))
      skip(name, 'its newer version needs a change to Cargo.toml');
    const updates = [...log.matchAll(/^ *Updating (\S+) v(\S+) -> v(\S+)/gm)];
    const unrestricted = { range: '*', dev: false };
    return updates.map(([, name = '', current = '', to = '']) => ({ name, current, ...unrestricted, versions: [to] }));
  },
  async apply({ draft, run }, updates) {
    for (const { name, current, to } of updates) {
      // An earlier update may have updated this package too.
      const lockfile = await readFileText(draft, 'Cargo.lock');
      const isStillOld = lockfile.includes(`name = "${name}"\nversion = "${current}"`);
      if (isStillOld)
        await run(`cargo update --package ${shellQuote(`${name}@${current}`)} --precise ${shellQuote(to)}`);
    }
  },
};
