import { quote } from '../shell.ts';
import { runManager, type Updater } from './updater.ts';

/** Cargo's own `update`, which keeps within the ranges of Cargo.toml and builds nothing. */
export const cargoUpdater: Updater = {
  name: 'cargo',
  paths: ['Cargo.lock'],
  async list(folder, _files, passOver) {
    const { log } = await runManager(folder, 'cargo update --dry-run --verbose --color never');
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
      if (waiting) await run(`cargo update --package ${quote(`${name}@${current}`)} --precise ${quote(to)}`);
    }
  },
};
