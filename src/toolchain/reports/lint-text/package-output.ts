// Workspace runners mix the output of several packages. This sorts it by the folder that it came from.
import { posix } from 'node:path';
import { decodeText } from '../../../text/decode.ts';
import type { Files } from '../../../workspace/files.ts';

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

/** Lines that say where the following lines come from: the banners of npm and pnpm, and Make's. */
const BANNER = /^> (\S+)@\S* \S+(?: (\/.*))?$|^make(?:\[\d+\])?: Entering directory [`'](.*)'$/;

export interface PackageOutput {
  directory: string;
  lines: string[];
}

export async function splitLintOutput(
  lines: string[],
  { root, directory, files }: { root: string; directory: string; files: Files },
): Promise<PackageOutput[]> {
  const packages = await packageFolders(files, directory);
  const streams = new Map<string, PackageOutput>();
  let current = directory;
  for (const whole of lines) {
    const label = LABEL.exec(whole)?.[0] ?? '';
    const line = whole.slice(label.length);
    const prefix = PREFIXES.map((pattern) => pattern.exec(line)).find((match) => packages.has(match?.[1] ?? ''));
    const [, name = '', shown, entered] = BANNER.exec(line) ?? [];
    const absolute = shown ?? entered;
    if (absolute && `${absolute}/`.startsWith(`${root}/`)) current = posix.relative(root, absolute) || '.';
    else current = /^make\S*: Leaving directory/.test(line) ? directory : (packages.get(name) ?? current);

    const folder = packages.get(prefix?.[1] ?? '') ?? current;
    const key = [label.trim(), prefix?.[0].trim(), folder].join('\0');
    const stream = streams.get(key) ?? { directory: folder, lines: [] };
    streams.set(key, stream);
    stream.lines.push(line.slice(prefix?.[0].length));
  }
  return [...streams.values()];
}

/** The folder of each package, by its name and by its path from `directory`. */
async function packageFolders(files: Files, directory: string): Promise<Map<string, string>> {
  const manifests = (await files.list()).filter((path) => posix.basename(path) === 'package.json');
  const folders = new Map<string, string>();
  // Of two packages with one name, the one nearer to the root is meant, and so it is set last.
  for (const manifest of manifests.sort((a, b) => b.length - a.length).slice(-MAX_PACKAGES)) {
    const folder = posix.dirname(manifest);
    const bytes = await files.read(manifest).catch(() => undefined);
    const name = bytes && /"name"\s*:\s*"([^"]+)"/.exec(decodeText(bytes))?.[1];
    if (name) folders.set(name, folder);
    folders.set(posix.relative(directory, folder) || '.', folder);
  }
  return folders;
}
