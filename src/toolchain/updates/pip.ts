import { shellQuote } from '../../text/shell-parser.ts';
import { capture, filterMatching } from '../patterns.ts';
import { type RootProject, rootRequirementsFiles } from '../root-project.ts';
import { type Dependency, type DependencyUpdater, editTextFile, runPackageManager } from './updater.ts';

const PIN = /(?<=^\uFEFF?)([A-Za-z0-9][\w.-]*)((?:\[[^\]]*\])? *== *)(\d+(?:\.\d+){0,2})(?=\s*(?:$|[;#]))/gm;
const PIP = 'python3 -m pip --disable-pip-version-check';

/** A pin in a requirements file acts as a lockfile, so any newer version with the same major version is in range. */
export function pipUpdater(project: RootProject): DependencyUpdater {
  const paths = rootRequirementsFiles(project);
  return {
    name: 'pip',
    paths,
    async list(folder, _files, skip) {
      const found = new Map<string, Dependency>();
      for (const path of paths) {
        const text = await project.text(path);
        for (const [name] of text.replace(PIN, '#').matchAll(/^[A-Za-z0-9][\w.-]*/gm))
          skip(name, 'it is not pinned to a plain version without hashes');
        for (const [, name = '', , current = ''] of text.matchAll(PIN)) {
          const { stdout } = await runPackageManager(folder, `${PIP} index versions ${shellQuote(name)}`);
          const available = capture(stdout.toString(), /^Available versions: (.*)/m) ?? '';
          const dev = /dev|test|lint/.test(path) && found.get(name)?.dev !== false;
          const versions = filterMatching(available.trim().split(', '), /^\d+(\.\d+){0,2}$/);
          found.set(name, { name, current, range: `^${current}`, dev, versions });
        }
      }
      return [...found.values()];
    },
    async apply({ draft, run }, updates) {
      const updatePin = (pin: string, name: string, operator: string): string => {
        const update = updates.find((candidate) => candidate.name === name);
        return update ? `${name}${operator}${update.to}` : pin;
      };
      for (const path of paths) await editTextFile(draft, path, (text) => text.replace(PIN, updatePin));
      // Only binary packages are allowed, because pip would run the setup.py of a source package to resolve it.
      const options = '--dry-run --ignore-installed --break-system-packages --only-binary=:all:';
      await run(`${PIP} install ${options} ${paths.map((path) => `-r ${shellQuote(path)}`).join(' ')}`);
    },
  };
}
