// Builds bubblewrap's mount arguments. To "mask" a path is to mount an empty file or folder over it.

import { basename, join, resolve } from 'node:path';
import { packagePath } from '../../package-path.ts';
import { isInside } from '../../paths.ts';
import { isFolder, realPaths, resolveLinks } from './paths.ts';
import type { VisiblePaths } from './visible-paths.ts';

/** The folders that one command works with. */
export interface SandboxFolders {
  /** The checkout. It is writable. */
  folder: string;
  /** The path at which sandboxed commands see `folder`. A copy of a checkout appears at the path where set-up ran. */
  mountPath: string;
  /** A private, writable home folder. The commands of one run share it, and it contains the package caches. */
  home: string;
  /** A writable folder, mounted at its own path. */
  scratch: string;
  /** Further read-only folders, such as git's object folders. Each is mounted at its own path. */
  readable: string[];
}

const EMPTY_MAVEN_SETTINGS = 'templates/sandbox/maven-settings.xml';

type Mount =
  | { kind: 'read' | 'write'; path: string; source: string }
  | { kind: 'link'; path: string; target: string }
  | { kind: 'empty-folder' | 'empty-file'; path: string };

/** Without `folders`, only the machine's own paths are mounted. */
export function mountArguments(paths: VisiblePaths, hidden: string[], folders?: SandboxFolders): string[] {
  // A home folder is already masked. Listing it in `hidden` must not also hide the toolchains inside it.
  const hiddenPaths = realPaths(hidden).filter((path) => !paths.masked.includes(path));
  const ownMounts = folders ? folderMounts(folders) : [];
  const isTaken = (path: string): boolean =>
    [...hiddenPaths, ...ownMounts.map((mount) => mount.path)].some((folder) => isInside(path, folder));

  const mounts = outermostFirst([
    ...[...paths.masked, ...hiddenPaths].map(mask),
    ...paths.visible.filter((path) => !isTaken(path) && !paths.masked.includes(path)).map(readOnly),
    ...paths.links.filter(({ path }) => !isTaken(path)).map((link): Mount => ({ kind: 'link', ...link })),
  ]).reduce(addIfNeeded, []);
  const all = outermostFirst([...mounts, ...ownMounts, ...masksInside(ownMounts, hiddenPaths)]);
  // Masks become read-only last, because the mount points inside them must be created first.
  const readOnlyMasks = all.filter(
    ({ kind, path }) => kind === 'empty-folder' && !ownMounts.some((mount) => mount.path === path),
  );
  return [...all.flatMap(toArguments), ...readOnlyMasks.flatMap(({ path }) => ['--remount-ro', path])];
}

function folderMounts({ folder, mountPath, home, scratch, readable }: SandboxFolders): Mount[] {
  const writable = (source: string, path: string): Mount => ({ kind: 'write', source, path: resolve(path) });
  return [
    ...readable.filter((path) => resolveLinks(path)).map((path) => readOnly(resolve(path))),
    writable(home, home),
    writable(scratch, scratch),
    writable(folder, mountPath),
  ];
}

function masksInside(mounts: Mount[], hiddenPaths: string[]): Mount[] {
  return mounts.flatMap((mount) => {
    const source = 'source' in mount ? resolveLinks(mount.source)?.real : undefined;
    if (source === undefined) return [];
    return hiddenPaths
      .filter((path) => path !== source && isInside(path, source))
      .map((path) => ({ ...mask(path), path: join(mount.path, path.slice(source.length)) }));
  });
}

/** Skips a mount whose path is already visible, and a mask whose path is not visible anyway. */
function addIfNeeded(mounts: Mount[], mount: Mount): Mount[] {
  const parent = mounts.findLast(({ path }) => isInside(mount.path, path));
  const isVisible = parent?.kind === 'read' || parent?.kind === 'link';
  const isMask = mount.kind === 'empty-folder' || mount.kind === 'empty-file';
  if (isVisible === isMask) mounts.push(mount);
  return mounts;
}

function outermostFirst(mounts: Mount[]): Mount[] {
  return mounts.toSorted((a, b) => a.path.length - b.path.length);
}

function toArguments(mount: Mount): string[] {
  switch (mount.kind) {
    case 'read':
      return ['--ro-bind-try', mount.source, mount.path];
    case 'write':
      return ['--bind', mount.source, mount.path];
    case 'link':
      return ['--symlink', mount.target, mount.path];
    case 'empty-folder':
      return ['--tmpfs', mount.path];
    case 'empty-file':
      // Maven fails if its settings file is empty, so it gets a valid file without settings.
      if (basename(mount.path) === 'settings.xml') return ['--ro-bind', packagePath(EMPTY_MAVEN_SETTINGS), mount.path];
      return ['--dev-bind', '/dev/null', mount.path];
  }
}

function readOnly(path: string): Mount {
  return { kind: 'read', source: path, path };
}

function mask(path: string): Mount {
  return { kind: isFolder(path) ? 'empty-folder' : 'empty-file', path };
}
