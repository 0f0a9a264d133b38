import { installFromNpm, type ToolInstall, versionPrefixPattern } from '../projects/install-tools.ts';
import { fileData, fileText, hasFile, type SourceFolder, valueAt } from '../projects/snapshot.ts';
import type { WorkflowJob } from '../projects/workflows.ts';
import { asObject, asString } from '../untyped-data.ts';
import { actionInput } from './ecosystem.ts';
import { packageJsonOf } from './javascript-packages.ts';

type ManagerName = 'npm' | 'pnpm' | 'yarn' | 'bun';

export interface NodeManager {
  name: ManagerName;
  lockfile?: string;
  /** Yarn 2 or later. */
  berry: boolean;
  /** What the manifest pins: a version or range, perhaps followed by `+` and a hash. */
  pin?: string;
}

const LOCKFILES: [ManagerName, string][] = [
  ['pnpm', 'pnpm-lock.yaml'],
  ['yarn', 'yarn.lock'],
  ['npm', 'package-lock.json'],
  ['npm', 'npm-shrinkwrap.json'],
  ['bun', 'bun.lock'],
  ['bun', 'bun.lockb'],
];

/** The manager whose lockfile is there. Among several or none, the manifest decides, and then what CI installs with. */
export function detectNodeManager(folder: SourceFolder, usedInCi: string[] = []): NodeManager {
  const manifest = packageJsonOf(folder);
  const engine = asObject([valueAt(manifest, 'devEngines', 'packageManager')].flat()[0]);
  const [declared, pin] = asString(manifest.packageManager)?.split('@') ?? [
    asString(engine.name),
    asString(engine.version),
  ];
  const present = LOCKFILES.filter(([, file]) => hasFile(folder, file));
  const candidates = (present.length > 0 ? present : LOCKFILES).map(([name]) => name);
  const named = [declared, ...usedInCi].flatMap((each) => candidates.filter((name) => name === each));
  const name = named[0] ?? present[0]?.[0] ?? (hasFile(folder, 'pnpm-workspace.yaml') ? 'pnpm' : 'npm');
  const own = name === declared ? pin : undefined;
  const modern =
    hasFile(folder, '.yarnrc.yml') || /^__metadata:/m.test(fileText(folder, 'yarn.lock')) || /^[2-9]/.test(own ?? '');
  return { name, lockfile: present.find(([each]) => each === name)?.[1], berry: name === 'yarn' && modern, pin: own };
}

/** The install that fails if the lockfile is out of date. */
export function strictInstall({ name, lockfile, berry }: NodeManager): string {
  if (name === 'npm') return lockfile ? 'npm ci' : 'npm install --no-package-lock';
  if (berry) return lockfile ? 'yarn install --immutable' : 'yarn install --no-immutable';
  return `${name} install ${lockfile ? '--frozen-lockfile' : name === 'bun' ? '--no-save' : '--no-lockfile'}`;
}

/** The major versions that read the lockfile. npm picks the newest that runs on the machine's Node. */
function compatibleMajors({ name, berry }: NodeManager, folder: SourceFolder): string[] {
  if (name === 'pnpm') {
    const format = /^lockfileVersion: ['"]?(\d+)/m.exec(fileText(folder, 'pnpm-lock.yaml'))?.[1];
    return format === '5' ? ['7'] : format === '6' ? ['8'] : ['9', '10'];
  }
  const format = Number(/^__metadata:\s+version: (\d+)/m.exec(fileText(folder, 'yarn.lock'))?.[1] ?? 8);
  return berry ? [format <= 4 ? '2' : format <= 6 ? '3' : '4'] : ['1'];
}

/** Undefined for npm, which comes with Node. */
export function installNodeManager(
  manager: NodeManager,
  folder: SourceFolder,
  jobs: WorkflowJob[],
): ToolInstall | undefined {
  const { name, berry } = manager;
  if (name === 'npm') return undefined;
  const inCi =
    name === 'pnpm'
      ? actionInput(jobs, /^pnpm\//, 'version')
      : name === 'bun'
        ? actionInput(jobs, /setup-bun/, 'bun-version')
        : undefined;
  // A checked-in release of Yarn is started by whichever Yarn is installed.
  const checkedIn = berry && fileData(folder, '.yarnrc.yml').yarnPath !== undefined;
  const [pinned, digest = ''] = checkedIn ? [] : (manager.pin ?? inCi ?? '').split('+');
  const majors = checkedIn ? ['4'] : compatibleMajors(manager, folder);
  const version = pinned && /^[\^~>= ]*\d[\w.<>=^~| -]*$/.test(pinned) ? pinned : undefined;
  const numbers = /^\d+(\.\d+)*/.exec(version ?? '')?.[0] ?? /\d+/.exec(version ?? '')?.[0];
  const [, algorithm, hex] = /^(sha\d+)\.([0-9a-f]+)$/.exec(digest) ?? [];
  const hash =
    algorithm && hex && name !== 'bun' ? { algorithm, hex, file: berry ? 'bin/yarn.js' : undefined } : undefined;
  const [packageName, range] = [berry ? '@yarnpkg/cli-dist' : name, majors.join(' || ')];
  const accepts = hash
    ? undefined
    : checkedIn
      ? '.'
      : numbers
        ? versionPrefixPattern(numbers)
        : `^(${majors.join('|')})\\.`;
  const source = version
    ? manager.pin
      ? 'package.json'
      : 'the workflow that installs it'
    : (manager.lockfile ?? 'package.json');
  return installFromNpm(
    { program: name, version: version ?? majors.at(-1) ?? '', accepts, source },
    {
      specs: [`${packageName}@${version ?? range}`],
      hash,
      fallback: version && name === 'pnpm' ? `${packageName}@${range}` : undefined,
    },
  );
}
