import { basename, join, resolve } from 'node:path';
import { emptyMavenSettings } from './maven.ts';
import { isFolder, isWithin, realPaths, resolveLinks } from './paths.ts';
import type { VisiblePaths } from './visible-paths.ts';

export interface SandboxFolders {
  /** The checkout, writable. */
  folder: string;
  /** Where commands see `folder` when isolated, so that a copy appears at the path where set-up ran. */
  seenAt: string;
  /** Private, writable, kept between the commands of one run (package caches). */
  home: string;
  /** Writable, seen at the same path. */
  scratch: string;
  /** Further read-only folders, seen at the same path (git object stores). */
  readable: string[];
}

type Mount =
  | { kind: 'read' | 'write'; path: string; source: string }
  | { kind: 'link'; path: string; target: string }
  | { kind: 'empty-folder' | 'empty-file'; path: string };

/** Bubblewrap's arguments for the view. Without a place, the host's part alone. */
export function mountArguments(host: VisiblePaths, hidden: string[], place?: SandboxFolders): string[] {
  // A home folder is covered already, and naming it must not take its toolchains away.
  const secret = realPaths(hidden).filter((path) => !host.covered.includes(path));
  const own = place ? folderMounts(place) : [];
  const isTaken = (path: string): boolean =>
    [...secret, ...own.map((mount) => mount.path)].some((folder) => isWithin(path, folder));

  const mounts = outermostFirst([
    ...[...host.covered, ...secret].map(mask),
    ...host.shown.filter((path) => !isTaken(path) && !host.covered.includes(path)).map(readOnly),
    ...host.links.filter(({ path }) => !isTaken(path)).map((link): Mount => ({ kind: 'link', ...link })),
  ]).reduce(addIfNeeded, []);
  const all = outermostFirst([...mounts, ...own, ...masksInside(own, secret)]);
  // Sealed last, since the mount points inside them have to be made first.
  const sealed = all.filter(({ kind, path }) => kind === 'empty-folder' && !own.some((mount) => mount.path === path));
  return [...all.flatMap(toArguments), ...sealed.flatMap(({ path }) => ['--remount-ro', path])];
}

function folderMounts({ folder, seenAt, home, scratch, readable }: SandboxFolders): Mount[] {
  const writable = (source: string, path: string): Mount => ({ kind: 'write', source, path: resolve(path) });
  return [
    ...readable.filter((path) => resolveLinks(path)).map((path) => readOnly(resolve(path))),
    writable(home, home),
    writable(scratch, scratch),
    writable(folder, seenAt),
  ];
}

function masksInside(mounts: Mount[], secret: string[]): Mount[] {
  return mounts.flatMap((mount) => {
    const source = 'source' in mount ? resolveLinks(mount.source)?.real : undefined;
    if (source === undefined) return [];
    return secret
      .filter((path) => path !== source && isWithin(path, source))
      .map((path) => ({ ...mask(path), path: join(mount.path, path.slice(source.length)) }));
  });
}

/** Leaves out what is in sight already, and covers of what is not. */
function addIfNeeded(mounts: Mount[], mount: Mount): Mount[] {
  const around = mounts.findLast(({ path }) => isWithin(mount.path, path));
  const inSight = around?.kind === 'read' || around?.kind === 'link';
  const isCover = mount.kind === 'empty-folder' || mount.kind === 'empty-file';
  if (inSight === isCover) mounts.push(mount);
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
      if (basename(mount.path) === 'settings.xml') return ['--ro-bind', emptyMavenSettings(), mount.path];
      return ['--dev-bind', '/dev/null', mount.path];
  }
}

function readOnly(path: string): Mount {
  return { kind: 'read', source: path, path };
}

function mask(path: string): Mount {
  return { kind: isFolder(path) ? 'empty-folder' : 'empty-file', path };
}
