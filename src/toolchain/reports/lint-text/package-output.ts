// Workspace tools mix the output of several packages. This module separates it again, by the folder that it came from.

import { posix } from 'node:path';
import { getOrCreate } from '../../../collections.ts';
import { isInside } from '../../../paths.ts';
import type { Files } from '../../../workspace/files.ts';
import { readFileText } from '../../folder-view.ts';

const MAX_PACKAGES = 1000;

/** The first group is a package's name or folder. */
const PREFIXES = [
  // pnpm and Bun.
  /^(\S+) [\w:.-]+:(?: |$)/,
  // Turborepo.
  /^([^\s:]+):[a-z][\w:.-]*:(?: |$)/i,
  // Yarn.
  /^(?:➤ \w+: )?\[(\S+)\]:(?: |$)/,
  // Lerna.
  /^([^\s:]+):(?: |$)/,
];

/** concurrently and npm-run-all label each line with a number or a script's name. */
const LABEL = /^\[(?!(?:error|warn|warning|info|ant:\w+)\])[\w:*-]+ *\](?: |$)/i;

/** npm, pnpm and Make print these lines to say which folder the following lines come from. */
const BANNER = /^> (\S+)@\S* \S+(?: (\/.*))?$|^make(?:\[\d+\])?: Entering directory [`'](.*)'$/;

interface PackageOutput {
  directory: string;
  lines: string[];
}

/** Groups the lines by the process that printed them. Each group has the `directory` that its paths start in. */
export async function splitLintOutput(
  lines: string[],
  files: Files,
  root: string,
  directory: string,
): Promise<PackageOutput[]> {
  const packages = await packageFolders(files, directory);
  const outputs = new Map<string, { directory: string; lines: string[] }>();
  let current = directory;
  for (const whole of lines) {
    const label = LABEL.exec(whole)?.[0] ?? '';
    const line = whole.slice(label.length);
    const prefix = PREFIXES.map((pattern) => pattern.exec(line)).find((match) => packages.has(match?.[1] ?? ''));
    const [, name = '', shown, entered] = BANNER.exec(line) ?? [];
    const absolute = shown ?? entered;
    if (absolute && isInside(absolute, root)) current = posix.relative(root, absolute) || '.';
    else current = /^make\S*: Leaving directory/.test(line) ? directory : (packages.get(name) ?? current);

    const folder = packages.get(prefix?.[1] ?? '') ?? current;
    const key = [label.trim(), prefix?.[0].trim(), folder].join('\0');
    getOrCreate(outputs, key, () => ({ directory: folder, lines: [] })).lines.push(line.slice(prefix?.[0].length));
  }
  return [...outputs.values()];
}

/** Maps each package's name, and its path from `directory`, to its folder. */
async function packageFolders(files: Files, directory: string): Promise<Map<string, string>> {
  const manifests = (await files.list()).filter((path) => posix.basename(path) === 'package.json');
  const folders = new Map<string, string>();
  // If two packages have the same name, the one nearer to the root wins, so it is set last.
  for (const manifest of manifests.sort((a, b) => b.length - a.length).slice(-MAX_PACKAGES)) {
    const folder = posix.dirname(manifest);
    const name = /"name"\s*:\s*"([^"]+)"/.exec(await readFileText(files, manifest).catch(() => ''))?.[1];
    if (name) folders.set(name, folder);
    folders.set(posix.relative(directory, folder) || '.', folder);
  }
  return folders;
}
