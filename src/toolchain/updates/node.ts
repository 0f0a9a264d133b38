import { parse } from 'yaml';
import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { Files } from '../../workspace/files.ts';
import { readFileText } from '../folder-view.ts';
import { managerProgram, NODE_LOCKFILES, type RootPackageManager, type RootProject } from '../root-project.ts';
import { asObject, asString, asStrings, type JsonObject, valueAt } from '../untyped-data.ts';
import { type Dependency, type DependencyUpdater, editTextFile, runPackageManager } from './updater.ts';

const UPDATE_LOCKFILE: Record<RootPackageManager, string> = {
  npm: 'npm install --package-lock-only --ignore-scripts --no-audit --no-fund',
  pnpm: 'pnpm install --lockfile-only --no-frozen-lockfile --ignore-scripts --config.ignore-pnpmfile=true',
  yarn: 'yarn install --ignore-scripts --non-interactive',
  'yarn-berry': 'yarn install --mode=update-lockfile --no-immutable',
};

const GROUPS = ['dependencies', 'optionalDependencies', 'devDependencies'];
const PLAIN_RANGE = /^(\^|~|>=|)\d+(\.\d+){0,2}$/;

export function nodeUpdater(manager: RootPackageManager, project: RootProject): DependencyUpdater {
  const name = managerProgram(manager);
  const lockfile = NODE_LOCKFILES[name]?.find(project.has);
  return {
    name,
    paths: ['package.json', ...(lockfile ? [lockfile] : [])],
    async list(folder, files, skip) {
      const { lte, minVersion, valid } = (await import('semver')).default;
      if (project.manifest.workspaces || project.has('pnpm-workspace.yaml'))
        skip("The workspaces' own dependencies", 'only the package.json at the root is updated');
      const locked = await readLockedVersions(files, lockfile);
      const found: Dependency[] = [];
      for (const { dependency, range, dev } of declaredDependencies(project)) {
        if (!PLAIN_RANGE.test(range) || dependency.startsWith('-')) {
          skip(dependency, 'it is not declared by a plain version or range');
          continue;
        }
        const script = `npm view ${shellQuote(dependency)} versions dist-tags --json`;
        const view = asObject(JSON.parse((await runPackageManager(folder, script)).stdout.toString()));
        const latest = valid(asString(asObject(view['dist-tags']).latest));
        // Versions above the `latest` tag have not been released to everyone.
        const versions = asStrings(view.versions).flatMap((version) => valid(version) ?? []);
        const released = versions.filter((version) => !latest || lte(version, latest));
        const current = locked(dependency, range) ?? `${minVersion(range)}`;
        found.push({ name: dependency, current, range, dev, versions: released });
      }
      return found;
    },
    async apply({ draft, run }, updates) {
      const ranges = new Map(updates.map(({ name, range, to }) => [name, `${PLAIN_RANGE.exec(range)?.[1]}${to}`]));
      const versions = new Map(updates.map(({ name, to }) => [name, to]));
      // Lock the exact versions first. Given a range, the manager would choose its newest version, which may be out of
      // scope.
      if (lockfile) {
        await editTextFile(draft, 'package.json', (text) => withRanges(text, versions));
        await run(UPDATE_LOCKFILE[manager]);
      }
      await editTextFile(draft, 'package.json', (text) => withRanges(text, ranges));
      if (lockfile === 'yarn.lock')
        await editTextFile(draft, lockfile, (text) => withYarnRanges(text, versions, ranges));
      if (lockfile) await run(UPDATE_LOCKFILE[manager]);
      const locked = await readLockedVersions(draft, lockfile);
      const missed = lockfile && updates.find((update) => locked(update.name, ranges.get(update.name)) !== update.to);
      if (missed) {
        const cause = `${name} did not lock ${missed.name} at ${missed.to}`;
        throw new SluiceError('command_failed', `${cause}. Check package.json for an override, or update it by hand.`);
      }
    },
  };
}

function declaredDependencies({ manifest }: RootProject): { dependency: string; range: string; dev: boolean }[] {
  const all = GROUPS.flatMap((group) =>
    Object.entries(asObject(manifest[group])).map(([dependency, range]) => ({
      dependency,
      range: String(range),
      dev: group === 'devDependencies',
    })),
  );
  return unique(all, ({ dependency }) => dependency);
}

/** Edits the text instead of the JSON, so that the file keeps its layout. Peer dependencies are not changed. */
function withRanges(manifest: string, ranges: Map<string, string>): string {
  return manifest.replace(new RegExp(`"(${GROUPS.join('|')})"\\s*:\\s*\\{[^}]*\\}`, 'g'), (group) =>
    group.replace(/"([^"]+)"(\s*:\s*)"[^"]*"/g, (entry, name: string, colon: string) =>
      ranges.has(name) ? `"${name}"${colon}"${ranges.get(name)}"` : entry,
    ),
  );
}

/**
 * Yarn's lockfile has an entry for each range, and Yarn resolves any range without an entry again. So the entries get
 * the new ranges.
 */
function withYarnRanges(lock: string, versions: Map<string, string>, ranges: Map<string, string>): string {
  const labels = /(?<=^"?|, "?)(@?[^@\s",]+)@(npm:)?([^\s",:]+)/gm;
  return lock.replace(labels, (label, name: string, protocol = '', version: string) =>
    versions.get(name) === version ? `${name}@${protocol}${ranges.get(name)}` : label,
  );
}

/** Returns the locked version of a direct dependency. Only Yarn's lockfile needs the declared `range`. */
type VersionLookup = (name: string, range?: string) => string | undefined;

async function readLockedVersions(files: Files, lockfile?: string): Promise<VersionLookup> {
  if (!lockfile) return () => undefined;
  const text = await readFileText(files, lockfile);
  if (lockfile === 'yarn.lock') {
    const entries = [...text.matchAll(/^(\S.*):\r?\n +version:? "?([^"\s]+)/gm)];
    const names = (heading = ''): string[] => heading.replace(/"|(?<=@)npm:/g, '').split(', ');
    return (name, range) => entries.find(([, heading]) => names(heading).includes(`${name}@${range}`))?.[2];
  }
  if (lockfile === 'pnpm-lock.yaml') {
    const lock = parseLockfile(lockfile, () => parse(text));
    const root = valueAt(lock, 'importers', '.') ?? lock;
    const versionsOf = (name: string) => GROUPS.map((group) => asString(valueAt(root, group, name, 'version')));
    return (name) => versionsOf(name).find(Boolean)?.replace(/\(.*/, '');
  }
  const { packages, dependencies } = parseLockfile(lockfile, () => JSON.parse(text));
  return (name) =>
    asString(asObject(asObject(packages)[`node_modules/${name}`] ?? asObject(dependencies)[name]).version);
}

function parseLockfile(lockfile: string, read: () => unknown): JsonObject {
  try {
    return asObject(read());
  } catch (cause) {
    const message = `${lockfile} cannot be read. Look for conflict markers in it, or have the package manager write it again.`;
    throw new SluiceError('command_failed', message, { cause });
  }
}
