import { shellQuote } from '../../workspace/command.ts';
import { type DependencyUpdater, runPackageManager } from './updater.ts';

/** Cargo's own `update`, which keeps within the ranges of Cargo.toml and builds nothing. */
export const cargoUpdater: DependencyUpdater = {
  name: 'cargo',
  paths: ['Cargo.lock'],
  async list(folder, _files, passOver) {
    const { log } = await runPackageManager(folder, 'cargo update --dry-run --verbose --color never');
    for (const [, name = ''] of log.matchAll(/^ *Unchanged (\S+) v/gm))
      passOver(name, 'its newer version needs a change to Cargo.toml');
    return [...log.matchAll(/^ *Updating (\S+) v(\S+) -> v(\S+)/gm)].map(([, name = '', current = '', to = '']) => ({
      name,
      current,
      range: '*',
      dev: false,
      versions: [to],
    }));
  },
  async apply({ draft, run }, updates) {
    for (const { name, current, to } of updates) {
      // An earlier update may have taken this package along.
      const waiting = `${await draft.read('Cargo.lock')}`
        .replaceAll('\r', '')
        .includes(`name = "${name}"\nversion = "${current}"`);
      if (waiting) await run(`cargo update --package ${shellQuote(`${name}@${current}`)} --precise ${shellQuote(to)}`);
    }
  },
};
